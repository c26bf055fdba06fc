package main

import (
	"fmt"
	"io"
	"math"
	"runtime"
	"text/tabwriter"
)

// figure is a result, and its baseline from the same run if it has one.
type figure struct {
	name           string
	ours, baseline float64
	unit           unit
	target         string
	// remark says what the baseline is, if not plain sipgo, or why there is no result.
	remark string
}

type unit string

const (
	seconds      unit = "s"
	microseconds unit = "µs"
	perSecond    unit = "/s"
	heapBytes    unit = "B"
)

func (u unit) format(value float64) string {
	switch {
	case value == 0:
		return ""
	case u == seconds:
		return fmt.Sprintf("%.2f %s", value, u)
	case value < 1000 && u == microseconds:
		return fmt.Sprintf("%.1f %s", value, u)
	}
	return fmt.Sprintf("%.0f %s", value, u)
}

func (f figure) value() float64 {
	if f.baseline == 0 {
		return math.Round(f.ours)
	}
	return math.Round(1000*f.ours/f.baseline) / 1000
}

func byKey(figures []figure) map[string]float64 {
	values := map[string]float64{}
	for _, f := range figures {
		if f.target != "" {
			values[f.name] = f.value()
		}
	}
	return values
}

func printTable(out io.Writer, figures []figure) error {
	fmt.Fprintf(out, "%s %s/%s, %d CPUs. The baseline is plain sipgo unless another is named.\n\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "figure\tlibrary\tbaseline\tratio\ttarget")
	for _, f := range figures {
		ratio := ""
		if f.baseline != 0 {
			ratio = fmt.Sprintf("%.2f", f.value())
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", f.name, f.unit.format(f.ours), f.unit.format(f.baseline), ratio, f.target, f.remark)
	}
	return table.Flush()
}
