package boltstore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
)

// bbolt trusts its file. A bad page can send it round a loop until memory runs out,
// or fault on a goroutine of its own, and no process recovers from either. So a file
// is first read here, with every offset checked. The layout is bbolt's format 2.

const (
	headerSize       = 16 // page ID 8, flags 2, elements 2, overflow pages 4
	elementSize      = 16 // branch: offset 4, key size 4, child 8; leaf: flags 4, offset 4, key size 4, value size 4
	bucketHeaderSize = 16 // root page 8, sequence 8; with root 0, the bucket's only page follows
	firstDataPage    = 2

	freeListField = 48 // in the file's header
	noFreeList    = 1<<64 - 1
	longFreeList  = 0xFFFF // as the count of a list whose first element is its count

	branchPage   = 0x01
	leafPage     = 0x02
	freeListPage = 0x10
	bucketLeaf   = 0x01
)

var native = binary.NativeEndian

// pageReader reads the B+ trees of a file, and goes round what is damaged.
type pageReader struct {
	file        io.ReaderAt
	size, count uint64
	claimed     map[uint64]bool
	damage      error // the first that was found

	// previous is the key before in tree order. A branch's key may recur below it.
	previous []byte
	mayRecur bool
}

type leaf struct {
	row
	flags uint32
}

func (p *pageReader) note(format string, page uint64) {
	p.damage = cmp.Or(p.damage, fmt.Errorf(format, page))
}

// bucket returns the leaves and the sequence number of the bucket that a leaf holds.
func (p *pageReader) bucket(value []byte) (leaves []leaf, sequence uint64) {
	if len(value) < bucketHeaderSize {
		p.note("a bucket has %d bytes", uint64(len(value)))
		return nil, 0
	}
	p.previous = nil
	if root := native.Uint64(value); root != 0 {
		leaves = p.appendTree(nil, root)
	} else {
		leaves = p.appendPage(nil, value[bucketHeaderSize:], 0)
	}
	return leaves, native.Uint64(value[8:])
}

// checkFreeList comes after the trees: bbolt would write over a page of theirs that
// is listed as free. The two headers of the file take the transactions in turn.
func (p *pageReader) checkFreeList(transaction uint64) {
	var field [8]byte
	if _, err := p.file.ReadAt(field[:], int64(transaction%2*p.size+freeListField)); err != nil {
		p.note("page %d is missing", transaction%2)
		return
	}
	id := native.Uint64(field[:])
	if id == noFreeList {
		return
	}
	page := p.claimWithOverflow(id)
	if page == nil {
		return
	}
	count, list := uint64(native.Uint16(page[10:])), page[headerSize:]
	if count == longFreeList {
		count, list = native.Uint64(list), list[8:]
	}
	if native.Uint16(page[8:]) != freeListPage || count > uint64(len(list)/8) {
		p.note("page %d has a wrong header", id)
		return
	}
	for i := range count {
		if free := native.Uint64(list[8*i:]); !p.reserve(free) {
			p.note("page %d is wrongly listed as free", free)
		}
	}
}

func (p *pageReader) appendTree(leaves []leaf, id uint64) []leaf {
	if page := p.claimWithOverflow(id); page != nil {
		return p.appendPage(leaves, page, id)
	}
	return leaves
}

func (p *pageReader) claimWithOverflow(id uint64) []byte {
	page := p.claim(id)
	if page == nil || native.Uint64(page) != id {
		p.note("page %d is missing", id)
		return nil
	}
	for next := range uint64(native.Uint32(page[12:])) {
		overflow := p.claim(id + 1 + next)
		if overflow == nil {
			p.note("page %d runs over another, or past the end", id)
			break
		}
		page = append(page, overflow...)
	}
	return page
}

// reserve reports whether the page exists and has no other use.
func (p *pageReader) reserve(id uint64) bool {
	if id < firstDataPage || id >= p.count || p.claimed[id] {
		return false
	}
	p.claimed[id] = true
	return true
}

// claim returns a page's bytes, but only once.
func (p *pageReader) claim(id uint64) []byte {
	if !p.reserve(id) {
		return nil
	}
	page := make([]byte, p.size)
	if _, err := p.file.ReadAt(page, int64(id*p.size)); err != nil {
		return nil
	}
	return page
}

func (p *pageReader) appendPage(leaves []leaf, page []byte, id uint64) []leaf {
	if len(page) < headerSize {
		p.note("page %d is cut short", id)
		return leaves
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || id == 0) || count == 0 || headerSize+count*elementSize > len(page) {
		p.note("page %d has a wrong header", id)
		return leaves
	}
	for i := range count {
		element := page[headerSize+i*elementSize:]
		field := func(n int) uint64 { return uint64(native.Uint32(element[4*n:])) }
		if kind == branchPage {
			p.follow(cut(element, field(0), field(1)), true, id)
			leaves = p.appendTree(leaves, native.Uint64(element[8:]))
			continue
		}
		key, value := cut(element, field(1), field(2)), cut(element, field(1)+field(2), field(3))
		p.follow(key, false, id)
		leaves = append(leaves, leaf{row{key, value}, native.Uint32(element)})
	}
	return leaves
}

func (p *pageReader) follow(key []byte, branch bool, page uint64) {
	if order := bytes.Compare(p.previous, key); len(key) == 0 || order > 0 || order == 0 && !p.mayRecur {
		p.note("page %d has a key out of place", page)
	}
	p.previous, p.mayRecur = key, branch
}

// cut returns nil for a range that is not all there.
func cut(data []byte, offset, size uint64) []byte {
	if offset+size > uint64(len(data)) {
		return nil
	}
	return data[offset : offset+size]
}
