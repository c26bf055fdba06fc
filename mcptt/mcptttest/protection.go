package mcptttest

import (
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const kmsPath = "/kms"

// ReplaceKey sends a user a new client-server key (TS 33.180 5.8), and changes to it if the answer is a success.
// It needs [Options].KMS.
func (s *Server) ReplaceKey(ctx context.Context, user xmlbody.URI) (sipmsg.Outcome, error) {
	if s.kms == nil {
		return sipmsg.Outcome{}, errors.New("mcptttest: ReplaceKey needs Options.KMS")
	}
	key, mikey, err := s.kms.NewDownload(s.PSI, user)
	if err != nil {
		return sipmsg.Outcome{}, fmt.Errorf("mcptttest: %w", err)
	}
	send := func(o controlling.Origination, done controlling.Done) error {
		account := s.registrar.Open(user)
		account.ExpectKey(key)
		o.Body = sipserver.Body{Others: []sipmsg.Part{{Type: sipmsg.MIKEYType, Data: mikey}}}
		return s.controlling.Notify(o, func(res *sip.Response, err error) {
			if err == nil && res.IsSuccess() {
				account.UseKey(key)
			}
			done(res, err)
		})
	}
	return s.originate(ctx, send, user, Content{})
}

// tokenOwner tells the key management server whose token it has. A user listed without one gives its MCPTT ID.
func (s *Server) tokenOwner(token string) (xmlbody.URI, bool) {
	s.agent.Lock()
	defer s.agent.Unlock()
	for _, a := range s.registrar.Accounts() {
		if a.Token != "" && a.Token == token {
			return a.ID, true
		}
	}
	id := xmlbody.URI(token)
	if a := s.registrar.Find(id); a != nil {
		return a.ID, a.Token == ""
	}
	return id, !s.options.ListedUsersOnly && id.Validate() == nil
}

func (s *Server) openUpload(user xmlbody.URI, mikey []byte) (xmlbody.Key, error) {
	_, key, err := s.kms.OpenUpload(user, s.PSI, mikey)
	return key, err
}

func (s *Server) protectionOf(user xmlbody.URI) *sipmsg.Protection {
	s.agent.Lock()
	defer s.agent.Unlock()
	return s.registrar.Open(user).Protection()
}
