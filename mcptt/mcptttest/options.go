package mcptttest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Options change how a [Server] behaves. With the zero value it listens on loopback, welcomes any user and any
// group, grants every right and demands nothing.
type Options struct {
	// Address is where UDP and TCP listen. The default is "127.0.0.1:0". With a fixed port, TLS takes the next
	// one and XCAP the one after.
	Address string
	// TLS adds a listener with a self-signed certificate.
	TLS bool
	// XCAP serves user profiles and the service configuration over HTTP.
	XCAP bool
	// KMS serves identity keys on XCAP's port, and takes the client-server keys that users upload. A user without a
	// Token gives its MCPTT ID as one. It costs a tenth of a second or more for each user.
	KMS bool
	// Listen and ListenPacket replace those of package net, for a network in memory.
	Listen       func(network, address string) (net.Listener, error)
	ListenPacket func(network, address string) (net.PacketConn, error)
	// Dial goes with them, for the Quirks in which the server connects to a user.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	// PSI is that of the participating function. The default is sip:mcptt@mcptt.example.
	PSI xmlbody.URI

	Users  []User
	Groups []Group
	// ListedUsersOnly answers any other user with 404 and warning 141.
	ListedUsersOnly bool
	// ListedGroupsOnly answers an alert, a call or an affiliation for any other group with 404 and warning 113.
	ListedGroupsOnly bool

	// RequireRegistration answers 403 to a user who is not registered.
	RequireRegistration bool
	// RequireAuthorisation answers 404 with warning 141 until a user has given a token by PUBLISH or REGISTER.
	RequireAuthorisation bool
	// RequireProtection turns encryption and signatures on (TS 24.379 6.6). Unsigned XML gets 403 with warning 139,
	// and a value in clear 403 with 140. Without it, the server protects what it sends only to a user who does.
	RequireProtection bool
	// Key is a client-server key that the server has already, for every user.
	Key *xmlbody.Key
	// Challenge is 401 or 407 to challenge every request of a user with a Password or AKA. REGISTER always gets 401.
	Challenge int
	// DigestAlgorithm is "MD5", the default, or "SHA-256".
	DigestAlgorithm string
	// MinExpires gives 423 to a shorter REGISTER, PUBLISH or SUBSCRIBE, and MaxExpires shortens a longer one.
	MinExpires, MaxExpires time.Duration
	// ServiceRoute is returned to a REGISTER.
	ServiceRoute []xmlbody.URI

	// MinSessionExpires gives 422 to a shorter session interval, and MaxSessionExpires shortens a longer one.
	MinSessionExpires, MaxSessionExpires time.Duration
	// Priorities are the network's Resource-Priority values. If any is set, a value not among them gets 417.
	Priorities sipmsg.Priorities
	// EmergencyTimeout is TNG2, after which a group's emergency ends by itself. Zero is never.
	EmergencyTimeout time.Duration
	// Dialect with EarlyDraft also takes that draft's REFER, and an emergency without <alert-ind>. With
	// PlainIndicators the server writes them.
	Dialect sipmsg.Dialect
	// Media is the server's end of each call. The default is signalling-only and takes any codec.
	Media sipmsg.Media
	// Floor runs the media plane (TS 24.380), on two new ports for each dialog. The server arbitrates the floor, lets
	// a user in emergency or imminent peril pre-empt a lesser one, relays the talker's RTP, and sends Connect and
	// Disconnect. It takes the Codecs of Media, or else AMR-WB. Without Floor no media flows.
	Floor bool
	// Location is sent to each client when it is first heard.
	Location *location.Configuration
	// ForwardLocations passes the location reports of a user with an active alert on to those who have heard of it.
	ForwardLocations bool
	// Quirks are those that the server starts with.
	Quirks Quirks

	// OnMedia stands for the media plane of pre-established sessions. It is called in order, on a goroutine of its
	// own, and may use the server and the client, but not close the server.
	OnMedia func(MediaEvent)
	// Trace sees every message in and out, repeats included, in order. It runs on the protocol path, so it must
	// not call the server.
	Trace func(Message)
	// Logger is silent by default.
	Logger *slog.Logger
}

// User is a user that the server knows beforehand. Only ID is required.
type User struct {
	// ID is the MCPTT ID. Identity is the public user identity, if it is another.
	ID, Identity xmlbody.URI
	// Password or AKA makes the server challenge the user.
	Password string
	AKA      *AKA
	// Token is the only access token that authorises the user. Another gets 403 with warning 101.
	Token string

	// Organisation goes with the user's alerts.
	Organisation string
	// Aliases are the functional aliases that are active. If nil, any is.
	Aliases []xmlbody.URI
	// Profile decides the user's rights, less those in Deny. If nil, it has them all. It also gives the defaults
	// of Organisation and MaxAffiliations.
	Profile *profile.User
	Deny    []profile.Action
	// MaxAffiliations is N2. Zero is no limit.
	MaxAffiliations int
}

// AKA is a challenge for a SIM, and the answer that it must give (RFC 3310). RAND and AUTN have 16 bytes each.
type AKA struct{ RAND, AUTN, RES []byte }

// Group is a group that the server knows beforehand. Only ID is required.
type Group struct {
	ID xmlbody.URI
	// Members are affiliated from the start, and stay so.
	Members []xmlbody.URI
	// Closed refuses everyone else: 403 with warning 120, or 116 for an affiliation.
	Closed bool
	// Chat makes it a chat group. A call of the other kind gets 404 with warning 117 or 118.
	Chat bool
	// Deny lists what the group allows no one.
	Deny []profile.Action
	// AlertArea and Area say whether a point lies in the group's emergency alert area, and in its geographic area.
	// A user whose location report crosses into or out of one gets that notice. They must not call the server.
	AlertArea, Area func(location.Point) bool
}

// MediaEvent is a Connect or a Disconnect that a media plane would carry (TS 24.380 clause 9).
type MediaEvent struct {
	User, Group xmlbody.URI
	// Session is the identity of the call that a Connect is for.
	Session   xmlbody.URI
	Connected bool
}

func (o *Options) validate() error {
	switch {
	case (o.Listen == nil) != (o.ListenPacket == nil):
		return named("Listen and ListenPacket", errors.New("want both or neither"))
	case !slices.Contains([]int{0, 401, 407}, o.Challenge):
		return named("Challenge", errors.New("want 0, 401 or 407"))
	case !slices.Contains([]string{"", "MD5", "SHA-256"}, o.DigestAlgorithm):
		return errors.New(`DigestAlgorithm: want "MD5" or "SHA-256"`)
	}
	errs := []error{
		named("PSI", o.PSI.Validate()), validURIs("ServiceRoute", o.ServiceRoute), named("Priorities", o.Priorities.Validate()),
		notNegative("MinExpires", o.MinExpires), notNegative("MaxExpires", o.MaxExpires),
		notNegative("MinSessionExpires", o.MinSessionExpires), notNegative("MaxSessionExpires", o.MaxSessionExpires),
		notNegative("EmergencyTimeout", o.EmergencyTimeout),
	}
	if err := o.Quirks.validate(o); err != nil {
		return fmt.Errorf("Quirks.%w", err)
	}
	for i, user := range o.Users {
		if err := user.validate(); err != nil {
			return fmt.Errorf("Users[%d].%w", i, err)
		}
	}
	for i, group := range o.Groups {
		field := fmt.Sprintf("Groups[%d].", i)
		errs = append(errs, named(field+"ID", group.ID.Validate()), validURIs(field+"Members", group.Members))
		if slices.ContainsFunc(o.Groups[:i], func(earlier Group) bool { return earlier.ID.Equal(group.ID) }) {
			errs = append(errs, errors.New(field+"ID: listed twice"))
		}
	}
	return cmp.Or(errs...)
}

func (u *User) validate() error {
	if u.AKA != nil && (len(u.AKA.RAND) != 16 || len(u.AKA.AUTN) != 16) {
		return errors.New("AKA: want 16 bytes of RAND and of AUTN")
	}
	_, err := xmlbody.Info{Organisation: u.subscriber().Organisation}.Marshal(xmlbody.SchemaForm)
	return cmp.Or(
		named("ID", u.ID.Validate()), named("Identity", cmp.Or(u.Identity, u.ID).Validate()),
		validURIs("Aliases", u.Aliases), named("Organisation", err), notNegative("MaxAffiliations", u.MaxAffiliations),
	)
}

func validURIs(field string, uris []xmlbody.URI) error {
	for i, uri := range uris {
		if err := uri.Validate(); err != nil {
			return fmt.Errorf("%s[%d]: %w", field, i, err)
		}
	}
	return nil
}

func notNegative[N int | time.Duration](field string, n N) error {
	if n < 0 {
		return errors.New(field + ": is negative")
	}
	return nil
}

func named(field string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", field, err)
}

func (u *User) subscriber() registrar.Subscriber {
	s := registrar.Subscriber{
		ID: u.ID, Identity: u.Identity, Password: u.Password, Token: u.Token, AKA: (*registrar.Vector)(u.AKA),
		Organisation: u.Organisation, Aliases: slices.Clone(u.Aliases), Profile: u.Profile, Deny: slices.Clone(u.Deny),
		MaxAffiliations: u.MaxAffiliations,
	}
	if u.Profile != nil {
		s.Organisation = cmp.Or(u.Organisation, u.Profile.Organisation)
		s.MaxAffiliations = cmp.Or(u.MaxAffiliations, u.Profile.MaxAffiliations)
	}
	return s
}

func (o *Options) policy() registrar.Policy {
	return registrar.Policy{
		Realm: domain, Algorithm: cmp.Or(o.DigestAlgorithm, "MD5"), Challenge: o.Challenge,
		ListedOnly: o.ListedUsersOnly, RequireRegistration: o.RequireRegistration, RequireAuthorisation: o.RequireAuthorisation,
		MinExpires: o.MinExpires, MaxExpires: o.MaxExpires, ServiceRoute: slices.Clone(o.ServiceRoute), Dial: o.Dial,
		Key: o.Key, RequireProtection: o.RequireProtection,
	}
}

func (o *Options) groupPolicies() (policies []controlling.GroupPolicy) {
	for _, group := range o.Groups {
		group.Members, group.Deny = slices.Clone(group.Members), slices.Clone(group.Deny)
		policies = append(policies, controlling.GroupPolicy(group))
	}
	return policies
}
