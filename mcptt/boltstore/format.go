package boltstore

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	bolt "go.etcd.io/bbolt"

	"github.com/mcptt-go/sdk/mcptt"
)

// The file's format, which every later release must open. One bucket has a row
// for each record, and one that names the format. bbolt checksums only its
// headers, so each value ends with a CRC-32C of its row, and the bucket's
// sequence number counts the rows.

const (
	formatKey     = "format"
	formatVersion = "1"
	userEnd       = "\x00"
)

var (
	bucketName  = []byte("mcptt")
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("a record fails its checksum")
)

// row is a key of the bucket and its value, with no checksum. A nil value deletes it.
type row struct{ key, value []byte }

func formatRow() row { return row{[]byte(formatKey), []byte(formatVersion)} }

func rowKey(user mcptt.URI, key string) []byte { return []byte(string(user) + userEnd + key) }

func (r row) checksum() uint32 {
	return crc32.Update(crc32.Checksum(r.key, castagnoli), castagnoli, r.value)
}

func (r row) sealed() []byte {
	sealed := append(make([]byte, 0, len(r.value)+crc32.Size), r.value...)
	return binary.BigEndian.AppendUint32(sealed, r.checksum())
}

func unseal(key, sealed []byte) (value []byte, sound bool) {
	end := len(sealed) - crc32.Size
	if end < 0 {
		return nil, false
	}
	return sealed[:end], row{key, sealed[:end]}.checksum() == binary.BigEndian.Uint32(sealed[end:])
}

func apply(bucket *bolt.Bucket, rows []row) (err error) {
	count := bucket.Sequence()
	for _, r := range rows {
		if bucket.Get(r.key) != nil {
			count--
		}
		if r.value == nil {
			err = bucket.Delete(r.key)
		} else {
			count++
			err = bucket.Put(r.key, r.sealed())
		}
		if err != nil {
			return err
		}
	}
	return bucket.SetSequence(count)
}
