package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/join"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/internal/web"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Protection gives a client the keys with which it encrypts and signs the XML in its
// messages, and opens the server's (6.6). Set either Key or Source.
//
// The service configuration switches encryption and signatures, and both are on while
// there is none. With signatures on, a request whose XML is unsigned or changed gets
// 403 and gives a [Problem], and the body of such a response counts for nothing.
type Protection struct {
	// Key is a client-server key that the server has been given by other means.
	Key *xmlbody.Key
	// Source makes a key for each service authorisation, and opens those with which the
	// server replaces it. It needs Config.Token. A *keys.Source is one.
	Source KeySource
	// Owner is the identity that enters the derivation of the keys (TS 33.180 F.1.4).
	// The default is Config.User. A gateway with one Key for all its users names itself.
	Owner URI

	// AllowClear lets the client send and accept clear text, the access token and
	// positions too, while Source has given it no key. Without it an alert waits for the
	// key, and says so with [ErrNoKey], and Config.XCAP needs https off loopback.
	AllowClear bool
	// AcceptUnsigned lets in unsigned XML, for a server that does not sign its own.
	AcceptUnsigned bool
}

// KeySource makes and opens client-server keys (TS 33.180 5.4, 5.8). Its methods run
// off the protocol path, perhaps at the same time, and have ten seconds. server is Config.PSI.
type KeySource interface {
	// NewKey returns a fresh key, and the application/mikey body that gives it to server.
	NewKey(ctx context.Context, server URI) (key xmlbody.Key, mikey []byte, err error)
	// OpenKey returns the key in an application/mikey body, if that is from server.
	OpenKey(ctx context.Context, server URI, mikey []byte) (xmlbody.Key, error)
}

var errUnprotected = fmt.Errorf("the service configuration asks for protected XML, but it goes in clear: %w", ErrNoKey)

func (p *Protection) validate(config *Config, check *checks) {
	if p == nil {
		return
	}
	check.that("Config.Protection", (p.Key == nil) != (p.Source == nil), "needs either Key or Source")
	check.that("Config.Protection.Key", p.Key == nil || p.Key.Secret != xmlbody.Key{}.Secret, "has no secret")
	check.that("Config.Protection.Source", p.Source == nil || config.Token != nil && !config.NoRegister,
		"needs Config.Token and registration, since the key goes with the service authorisation")
	check.optionalURI("Config.Protection.Owner", p.Owner)
	if config.XCAP != nil && !p.AllowClear {
		// Its requests carry the token, and its service configuration can turn protection off.
		check.field("Config.XCAP", web.CheckURL(config.XCAP.Root))
	}
}

// forUser returns a copy that the app cannot change, with the defaults filled in.
func (p *Protection) forUser(config *Config) join.Protection {
	filled := join.Protection{
		Source: p.Source, Server: config.PSI, Owner: cmp.Or(p.Owner, config.User),
		AllowClear: p.AllowClear, AcceptUnsigned: p.AcceptUnsigned,
	}
	if p.Key != nil {
		filled.Key = new(*p.Key)
	}
	return filled
}

// protectionTrouble reports a client that cannot do as the service configuration asks.
func (c *Client) protectionTrouble() error {
	if !c.config.Protected && asksForProtection(c.config.ServiceConfig) {
		return errUnprotected
	}
	return nil
}

func asksForProtection(service *profile.ServiceConfig) bool {
	return service != nil && (!service.NoConfidentiality || !service.NoIntegrity)
}

// receiveKey takes a MESSAGE that brings a new key, and reports false for any other.
// Whatever else it brings is served as usual, and can still have it refused.
func (c *Client) receiveKey(tx *sipua.ServerTx) bool {
	return c.member.ReceiveKey(tx, func(adopt func()) {
		if bringsOnlyAKey(tx.Request) {
			adopt()
			tx.Reply(sip.StatusOK)
			return
		}
		c.serve(tx, func(tx *sipua.ServerTx, n *sipmsg.Notice) error {
			err := c.receiveMessage(tx, n)
			if err == nil {
				adopt()
			}
			return err
		})
	})
}

func bringsOnlyAKey(req *sip.Request) bool {
	_, err := sipmsg.ReadBody(req)
	unreadable, ok := errors.AsType[*sipmsg.RequestError](err)
	return ok && unreadable.Part == sipmsg.MIKEYType
}

// shareKey lets a shared connection open a request with a key that its users have in
// common, to see which of them it is for.
func (conn *Conn) shareKey(p *Protection) {
	if p != nil && p.Key != nil && p.Owner != "" {
		conn.commonKey = &sipmsg.Protection{User: p.Owner, Key: *p.Key}
	}
}

// opened returns a copy of a request in clear, or else the request. The client that it
// is for verifies it.
func (conn *Conn) opened(req *sip.Request) *sip.Request {
	if conn.commonKey == nil {
		return req
	}
	opened := req.Clone()
	if conn.commonKey.Open(opened) != nil {
		return req
	}
	return opened
}
