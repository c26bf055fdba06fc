package sipserver

import (
	"slices"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

// maxFlows is how many ways to a user are remembered.
const maxFlows = 4

// Binding is the way back to a user: the flow that it was last heard on. Earlier flows are kept as spares, since a
// UDP client sends its large requests by TCP (RFC 3261 18.1.1), and since the last request to arrive may be a late
// one from an address that the user has left. The agent's lock guards it.
type Binding struct {
	flows []*sipua.Flow // in the order in which to try them
}

// Heard notes a request from the user, and returns the flow that this one replaces, if any.
func (b *Binding) Heard(flow *sipua.Flow) (replaced *sipua.Flow) {
	i := slices.IndexFunc(b.flows, func(f *sipua.Flow) bool { return f.Transport() == flow.Transport() })
	if i >= 0 && b.flows[i] != flow {
		replaced = b.flows[i]
	}
	spares := slices.DeleteFunc(b.flows, func(f *sipua.Flow) bool { return f == flow || f.Closed() })
	b.flows = slices.Insert(spares[:min(len(spares), maxFlows-1)], 0, flow)
	return replaced
}

// Failed notes that a request on flow got no answer, so that the next try takes another way.
func (b *Binding) Failed(flow *sipua.Flow) {
	if i := slices.Index(b.flows, flow); i >= 0 {
		b.flows = append(slices.Delete(b.flows, i, i+1), flow)
	}
}

// Ordered reports whether all that is sent to the user takes one connection, and so arrives in order.
func (b *Binding) Ordered() bool { return len(b.flows) == 1 && b.flows[0].Transport() != sipua.UDP }

// Flow returns an open flow to the user, or nil.
func (b *Binding) Flow() *sipua.Flow {
	for _, flow := range b.flows {
		if !flow.Closed() {
			return flow
		}
	}
	return nil
}
