package main

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// samples are times in microseconds, or rates.
type samples []float64

func (s samples) percentile(p int) float64 { return slices.Sorted(slices.Values(s))[(len(s)-1)*p/100] }

func (s samples) median() float64 { return s.percentile(50) }

func (s samples) mean() (mean float64) {
	for _, sample := range s {
		mean += sample / float64(len(s))
	}
	return mean
}

func microsecondsSince(start time.Time) float64 { return float64(time.Since(start)) / 1e3 }

// round is a spell of work. It returns what it measured.
type round func() (samples, error)

// alternate takes rounds of both sides, each going first in turn, so that a change
// in the machine's speed meets both alike. The first of each only warms up.
func (b *bench) alternate(first, second round) (results [2]samples, _ error) {
	sides, deadline := [2]round{first, second}, time.Now().Add(b.budget)
	for turn := 0; turn < 2 || time.Now().Before(deadline); turn++ {
		for _, side := range [...]int{turn % 2, 1 - turn%2} {
			runtime.GC() // Neither pays for the other's garbage.
			taken, err := sides[side]()
			if err != nil {
				return results, err
			}
			if turn > 0 {
				results[side] = append(results[side], taken...)
			}
		}
	}
	return results, nil
}

func (b *bench) compareLatency(ours, baseline round, remark string) ([]figure, error) {
	s, err := b.alternate(ours, baseline)
	if err != nil {
		return nil, err
	}
	figures := []figure{{ours: s[0].median(), baseline: s[1].median(), unit: microseconds, remark: remark}}
	if len(s[0]) >= 100 { // Fewer have no 99th percentile.
		figures = append(figures, figure{name: " p99", ours: s[0].percentile(99), baseline: s[1].percentile(99), unit: microseconds, remark: remark})
	}
	return figures, nil
}

func (b *bench) compareRate(ours, baseline round, remark string) ([]figure, error) {
	s, err := b.alternate(ours, baseline)
	if err != nil {
		return nil, err
	}
	return []figure{{ours: s[0].median(), baseline: s[1].median(), unit: perSecond, remark: remark}}, nil
}

// rateOf does count pieces of work, inFlight at a time.
func rateOf(count int, work func(n int) error) (samples, error) {
	var next atomic.Int64
	var workers sync.WaitGroup
	errs := make([]error, inFlight)
	start := time.Now()
	for w := range inFlight {
		workers.Go(func() {
			for n := int(next.Add(1)); n <= count && errs[w] == nil; n = int(next.Add(1)) {
				errs[w] = work(n - 1)
			}
		})
	}
	workers.Wait()
	return samples{float64(count) / time.Since(start).Seconds()}, errors.Join(errs...)
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The second empties the pools.
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
