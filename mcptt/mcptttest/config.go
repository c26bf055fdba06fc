package mcptttest

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
)

var errOtherChallenge = errors.New("mcptttest: the AKA challenge is not the listed user's")

// Config returns the configuration of a client that meets the server's demands: it has the user's secrets and the
// groups that list it, and connects by TLS if the server has that, or else by TCP. On a network in memory, the
// caller adds Dial and XCAP's HTTPClient. With [Options].KMS it adds a source of keys for KMSURL, which it has to close.
func (s *Server) Config(user mcptt.URI) mcptt.Config {
	listed, _ := s.subscriber(user)
	config := mcptt.Config{
		User: user, PSI: s.PSI, PreEstablishedPSI: s.PreEstablishedPSI, Groups: s.groupsOf(user),
		Server: cmp.Or(s.TLSURL, s.URL), TLS: s.TLSConfig(), Password: listed.Password,
		Priorities: s.options.Priorities, Dialect: s.options.Dialect,
	}
	if listed.Identity != user {
		config.Identity = listed.Identity
	}
	token := cmp.Or(listed.Token, "any-token")
	if s.options.KMS {
		token = cmp.Or(listed.Token, string(user))
	}
	if listed.Token != "" || s.options.RequireAuthorisation || s.options.KMS {
		config.Token = func(context.Context) (string, error) { return token, nil }
	}
	if s.options.Key != nil {
		config.Protection = &mcptt.Protection{Key: s.options.Key}
	}
	if vector := listed.AKA; vector != nil {
		config.AKA = func(_ context.Context, rand, autn []byte) (mcptt.AKAResult, error) {
			if !slices.Equal(rand, vector.RAND) || !slices.Equal(autn, vector.AUTN) {
				return mcptt.AKAResult{}, errOtherChallenge
			}
			return mcptt.AKAResult{RES: vector.RES}, nil
		}
	}
	if s.XCAPRoot != "" {
		config.XCAP = &profile.XCAP{Root: s.XCAPRoot}
	}
	return config
}
