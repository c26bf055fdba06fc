package sipserver

import "github.com/mcptt-go/sdk/internal/sipua"

// Binding is the way back to a user: the flow that it was last heard on. A UDP client sends its large requests
// by TCP (RFC 3261 18.1.1), so the last flow over another transport is kept as a spare. The agent's lock guards it.
type Binding struct {
	last, spare *sipua.Flow
}

// Heard notes a request from the user, and returns the flow that this one replaces, if any.
func (b *Binding) Heard(flow *sipua.Flow) (replaced *sipua.Flow) {
	if b.last != nil && b.last.Transport() != flow.Transport() {
		b.last, b.spare = b.spare, b.last
	}
	if b.last != nil && b.last != flow {
		replaced = b.last
	}
	b.last = flow
	return replaced
}

// Failed notes that a request on flow got no answer, so that the next try takes the other way.
func (b *Binding) Failed(flow *sipua.Flow) {
	if flow == b.last && b.spare != nil {
		b.last, b.spare = b.spare, b.last
	}
}

// Ordered reports whether all that is sent to the user takes one connection, and so arrives in order.
func (b *Binding) Ordered() bool {
	return b.last != nil && b.last.Transport() != sipua.UDP && b.spare == nil
}

// Flow returns an open flow to the user, or nil.
func (b *Binding) Flow() *sipua.Flow {
	for _, flow := range []*sipua.Flow{b.last, b.spare} {
		if flow != nil && !flow.Closed() {
			return flow
		}
	}
	return nil
}
