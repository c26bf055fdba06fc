// Package crashtest kills a real process with a real store, again and again, and
// checks that it had reported nothing that it then lost.
package crashtest
