package mcptttest

import (
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func (s *Server) protectionOf(user xmlbody.URI) *sipmsg.Protection {
	s.agent.Lock()
	defer s.agent.Unlock()
	return s.registrar.Open(user).Protection()
}
