// Package boltstore keeps a client's state in a file, so that an emergency and
// its alerts outlive a crash. It is an [mcptt.Store] on bbolt, which only those
// who import this package link.
//
// [Open] the file, give the [Store] to any number of clients, and close it after
// them. One Store has a file at a time. Each Save is on the disk when it
// returns, and those that come together share one write.
//
// Open checks the whole file. A damaged one is renamed to PATH.damaged-TIME, and
// a new one takes the records that are still sound. Clients start on those, and
// report [mcptt.ErrStoreDamaged] as a Problem event.
//
// If Open fails, run the client without a store and tell the user: a full disk
// is no reason not to raise an alert.
//
// The file holds identities and positions, unencrypted, for its owner alone to
// read. It holds no password or token.
package boltstore
