// Package simulation tests the promise that an alert is never lost. It has only tests.
//
// A seed plays two handsets, a dispatcher and package mcptttest on a network in memory, under virtual time. The
// users raise and cancel alerts, by MESSAGE and in calls, while the network loses, duplicates, reorders and
// partitions, and clients and server crash. Then the network heals, and each board is compared with what the users
// asked for.
//
//	go test ./internal/testonly/simulation                                        150 seeds
//	go test ./internal/testonly/simulation -run Lost -seeds 100000 -timeout 0     more
//	go test ./internal/testonly/simulation -run Lost -seed 42 -v                  one, with its trace
package simulation
