package emergency

// Clause names a clause of TS 24.379, such as "6.2.8.1.4", or a branch of one,
// such as "6.2.8.1.4 1b-ii". A branch is numbered as in the specification, or
// named in words where its number is not known or the specification has none.
type Clause string

// Transition reports what one input did.
type Transition struct {
	// Clause is the procedure that handled the input.
	Clause        Clause
	Before, After State

	branches [maxBranches]Clause
	taken    uint8
}

// maxBranches covers the longest path: a 2xx and the INFO that overtook it.
const maxBranches = 8

// Changed reports whether any state differs after the transition.
func (t Transition) Changed() bool { return t.Before != t.After }

// Branches lists the branches that the input took, in order. It is empty if no
// branch applied, as when an answer comes too late.
func (t Transition) Branches() []Clause { return t.branches[:t.taken] }

func (t *Transition) took(branch Clause) {
	t.branches[t.taken] = branch
	t.taken++
}
