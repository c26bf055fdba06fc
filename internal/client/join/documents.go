package join

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

const xcapLimit = time.Minute

// DocumentsHost is what Documents needs of its client.
type DocumentsHost interface {
	Connected() bool
	// Adopt puts documents in force. One of them may be nil.
	Adopt(*profile.User, *profile.ServiceConfig)
	Problem(error)
}

// Documents fetches a user's profile and the service configuration by XCAP.
type Documents struct {
	Loop *app.Loop
	Host DocumentsHost
	XCAP *profile.XCAP
	User wire.URI
	// Token may be nil.
	Token func(context.Context) (string, error)

	background *fetch // nil once it has ended
	begun      bool
}

// fetch is a fetch in the background, through all its tries.
type fetch struct {
	failures int
	retry    *app.Timer
}

type fetched struct {
	user    *profile.User
	service *profile.ServiceConfig
	settled bool // each was either fetched or does not exist
}

// Refresh makes one try. A document that cannot be had leaves the old one in force.
func (d *Documents) Refresh(done func(error)) {
	app.Ask(d.Loop, xcapLimit, d.download, func(got fetched, err error) {
		d.adopt(got)
		done(err)
	}, nil)
}

// Fetch fetches in the background, in place of any earlier fetch. It tries again,
// slowly, for as long as the connection lasts. Nil Documents do nothing.
func (d *Documents) Fetch() {
	if d == nil {
		return
	}
	if d.background != nil {
		d.background.retry.Stop()
	}
	d.background, d.begun = &fetch{}, true
	d.try(d.background)
}

// FetchFirst is Fetch, unless there has been one.
func (d *Documents) FetchFirst() {
	if d != nil && !d.begun {
		d.Fetch()
	}
}

// TokenChanged cuts the wait for the next try short.
func (d *Documents) TokenChanged() {
	if d != nil && d.background != nil && d.background.failures > 0 {
		d.Fetch()
	}
}

func (d *Documents) try(f *fetch) {
	if !d.Host.Connected() {
		d.begun = false
		return
	}
	app.Ask(d.Loop, xcapLimit, d.download, func(got fetched, err error) {
		if d.background != f {
			return
		}
		d.adopt(got)
		if err != nil {
			d.Host.Problem(fmt.Errorf("fetch the configuration: %w", err))
		}
		if got.settled {
			d.background = nil
			return
		}
		f.failures++
		f.retry = d.Loop.After(d.Loop.BackOff(firstRefusedBackOff, maxRefusedBackOff, f.failures), func() { d.try(f) })
	}, nil)
}

func (d *Documents) adopt(got fetched) {
	if got.user != nil || got.service != nil {
		d.Host.Adopt(got.user, got.service)
	}
}

// download runs without the lock.
func (d *Documents) download(ctx context.Context) (got fetched, err error) {
	var token string
	if d.Token != nil {
		if token, err = fetchToken(ctx, d.Token); err != nil {
			return got, noToken(err)
		}
	}
	user, userErr := d.XCAP.User(ctx, d.User, token)
	service, serviceErr := d.XCAP.ServiceConfig(ctx, d.User, token)
	if serviceErr == nil {
		serviceErr = PrioritiesOf(service).Validate()
	}
	if serviceErr != nil {
		service = nil
	}
	final := func(err error) bool { return err == nil || errors.Is(err, profile.ErrNotFound) }
	return fetched{user, service, final(userErr) && final(serviceErr)}, errors.Join(userErr, serviceErr)
}

// PrioritiesOf returns the Resource-Priority values of a service configuration, which may be nil.
func PrioritiesOf(service *profile.ServiceConfig) sipmsg.Priorities {
	if service == nil {
		return sipmsg.Priorities{}
	}
	return sipmsg.Priorities{
		Emergency:     sipmsg.ResourcePriority(service.Emergency),
		ImminentPeril: sipmsg.ResourcePriority(service.ImminentPeril),
		Normal:        sipmsg.ResourcePriority(service.Normal),
	}
}
