package location

import (
	"cmp"
	"slices"
)

// whereabouts is where the user is, as the triggers that fire on a change see it.
type whereabouts struct {
	places places
	inside map[*Area]bool // of the armed areas, once a point is known
}

// after returns the whereabouts at a new position. What that leaves unknown has not changed.
func (w whereabouts) after(position Position, lists ...[]Trigger) whereabouts {
	for subject, place := range position.places() {
		w.places[subject] = cmp.Or(place, w.places[subject])
	}
	if position.Point == nil {
		return w
	}
	before := w.inside
	w.inside = nil
	for _, triggers := range lists {
		for _, trigger := range triggers {
			if !trigger.hasArea() {
				continue
			}
			if w.inside == nil {
				w.inside = map[*Area]bool{}
			}
			if wasInside, known := before[trigger.Area]; known {
				w.inside[trigger.Area] = wasInside != trigger.Area.crossedBy(position.Point, wasInside)
			} else {
				w.inside[trigger.Area] = trigger.Area.Contains(*position.Point)
			}
		}
	}
	return w
}

// move is a change of whereabouts.
type move struct{ from, to whereabouts }

// fires judges a trigger on a place or an area, among the triggers in force.
func (m move) fires(trigger Trigger, inForce []Trigger) bool {
	c := conditions[trigger.Kind]
	switch {
	case c.subject == areas && c.edge == anyChange:
		return slices.ContainsFunc(inForce, m.crosses)
	case c.subject == areas:
		return m.crosses(trigger) && m.to.inside[trigger.Area] == (c.edge == entry)
	}
	switch from, to := m.from.places[c.subject], m.to.places[c.subject]; {
	case from == "" || from == to:
		return false
	case c.edge == entry:
		return to == trigger.place()
	case c.edge == exit:
		return from == trigger.place()
	}
	return true
}

func (m move) crosses(trigger Trigger) bool {
	wasInside, known := m.from.inside[trigger.Area]
	return known && wasInside != m.to.inside[trigger.Area]
}

// holdBack undoes the change of one subject, whose report has to wait, so that its
// trigger fires again if the change lasts.
func (w *whereabouts) holdBack(s subject, from whereabouts) {
	switch {
	case s < placeSubjects:
		w.places[s] = from.places[s]
	case s == areas:
		w.inside = from.inside
	}
}
