package participating

import (
	"context"
	"slices"
	"sync"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Directory is [Users], [Affiliations], [Aliases], [Routes] and [Keys] in memory. The zero value is empty and ready,
// and it may be changed while requests are served.
type Directory struct {
	mu      sync.RWMutex
	users   map[xmlbody.URI]User
	routes  map[xmlbody.URI]Route
	keys    map[xmlbody.URI]*sipmsg.Protection
	groups  sets
	aliases sets
}

// Bind makes a public user identity stand for a user.
func (d *Directory) Bind(identity xmlbody.URI, user User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	put(&d.users, identity, user)
}

// Unbind makes a public user identity unknown again.
func (d *Directory) Unbind(identity xmlbody.URI) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.users, identity.Canonical())
}

// User implements [Users].
func (d *Directory) User(_ context.Context, identity xmlbody.URI) (User, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if user, bound := d.users[identity.Canonical()]; bound {
		return user, nil
	}
	return User{}, ErrUnknownUser
}

// SetRoute says where a group is controlled. The route of the empty group serves those that have none.
func (d *Directory) SetRoute(group xmlbody.URI, route Route) {
	d.mu.Lock()
	defer d.mu.Unlock()
	put(&d.routes, group, route)
}

// Route implements [Routes].
func (d *Directory) Route(_ context.Context, group xmlbody.URI) (Route, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, key := range []xmlbody.URI{group.Canonical(), ""} {
		if route, found := d.routes[key]; found {
			return route, nil
		}
	}
	return Route{}, ErrNoRoute
}

// Groups implements [Affiliations].
func (d *Directory) Groups(_ context.Context, user xmlbody.URI) ([]xmlbody.URI, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.Clone(d.groups[user.Canonical()]), nil
}

// Affiliate implements [Affiliations]. It never fails.
func (d *Directory) Affiliate(_ context.Context, user, group xmlbody.URI) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.groups.set(user, group, true)
	return nil
}

// Deaffiliate ends an affiliation.
func (d *Directory) Deaffiliate(user, group xmlbody.URI) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.groups.set(user, group, false)
}

// SetAlias activates or deactivates a functional alias for a user.
func (d *Directory) SetAlias(user, alias xmlbody.URI, active bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.aliases.set(user, alias, active)
}

// Active implements [Aliases].
func (d *Directory) Active(_ context.Context, user, alias xmlbody.URI) (bool, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.ContainsFunc(d.aliases[user.Canonical()], alias.Equal), nil
}

// SetProtection says how the XML to and from a user is protected. To change a key, give a new Protection.
func (d *Directory) SetProtection(user xmlbody.URI, protection *sipmsg.Protection) {
	d.mu.Lock()
	defer d.mu.Unlock()
	put(&d.keys, user, protection)
}

// Protection implements [Keys].
func (d *Directory) Protection(_ context.Context, user xmlbody.URI) (*sipmsg.Protection, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.keys[user.Canonical()], nil
}

// sets holds a few URIs for each user.
type sets map[xmlbody.URI][]xmlbody.URI

func (s *sets) set(user, element xmlbody.URI, present bool) {
	elements := slices.DeleteFunc((*s)[user.Canonical()], element.Equal)
	if present {
		elements = append(elements, element)
	}
	if len(elements) == 0 {
		delete(*s, user.Canonical())
		return
	}
	put(s, user, elements)
}

func put[M ~map[xmlbody.URI]V, V any](m *M, key xmlbody.URI, value V) {
	if *m == nil {
		*m = M{}
	}
	(*m)[key.Canonical()] = value
}
