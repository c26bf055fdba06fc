package main

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	fragmentUnit = 8 // bytes in one step of an offset
	maxDatagram  = 64 << 10
	maxFragments = 256 // of one datagram
	maxDatagrams = 128 // that wait for a fragment
	// fragmentLife keeps a lost fragment's place from a later datagram with the same number.
	fragmentLife = 30 * time.Second
)

// fragments puts IPv4 and IPv6 datagrams together. gopacket does so only for the
// first, and without a limit on how many wait.
type fragments struct {
	*finder
	waiting []*datagram // oldest first
}

type datagramID struct {
	route
	protocol layers.IPProtocol
	number   uint32
}

type fragment struct {
	offset int
	data   []byte
	more   bool
}

type datagram struct {
	id     datagramID
	began  time.Time
	pieces []fragment // by offset
	size   int
}

// add returns the datagram that the piece completes, or nil.
func (f *fragments) add(id datagramID, piece fragment, now time.Time) []byte {
	for len(f.waiting) == maxDatagrams || len(f.waiting) > 0 && now.Sub(f.waiting[0].began) > fragmentLife {
		f.skip(lostFragments)
		f.waiting = slices.Delete(f.waiting, 0, 1)
	}
	i := slices.IndexFunc(f.waiting, func(d *datagram) bool { return d.id == id })
	if i < 0 {
		i, f.waiting = len(f.waiting), append(f.waiting, &datagram{id: id, began: now})
	}
	f.waiting[i].insert(piece)
	whole := f.waiting[i].whole()
	if whole != nil {
		f.waiting = slices.Delete(f.waiting, i, i+1)
	}
	return whole
}

func (f *fragments) dropAll() {
	for range f.waiting {
		f.skip(lostFragments)
	}
	f.waiting = nil
}

func (d *datagram) insert(piece fragment) {
	i, repeated := slices.BinarySearchFunc(d.pieces, piece.offset, func(p fragment, offset int) int { return cmp.Compare(p.offset, offset) })
	if repeated || len(d.pieces) == maxFragments || d.size+len(piece.data) > maxDatagram {
		return
	}
	piece.data = bytes.Clone(piece.data)
	d.pieces = slices.Insert(d.pieces, i, piece)
	d.size += len(piece.data)
}

func (d *datagram) whole() (data []byte) {
	if len(d.pieces) == 0 || d.pieces[len(d.pieces)-1].more {
		return nil
	}
	for _, piece := range d.pieces {
		if piece.offset > len(data) {
			return nil
		}
		data = append(data[:piece.offset], piece.data...)
	}
	return data
}
