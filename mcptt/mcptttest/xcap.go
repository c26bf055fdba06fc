package mcptttest

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/xmlbody"
)

const xcapPath = "/xcap-root"

// serveHTTP is the configuration management server (TS 24.484 6.3) and the key management server (TS 33.180 5.3).
func (s *Server) serveHTTP(listener net.Listener) {
	mux, root := http.NewServeMux(), "http://"+reachable(listener).String()
	if s.options.XCAP {
		s.XCAPRoot = root + xcapPath
		mux.HandleFunc("GET "+xcapPath+"/org.3gpp.mcptt.user-profile/users/{user}/{document}", s.getProfile)
		mux.HandleFunc("GET "+xcapPath+"/org.3gpp.mcptt.service-config/global/service-config.xml", s.getServiceConfig)
	}
	if s.options.KMS {
		s.KMSURL = root + kmsPath
		mux.Handle(kmsPath+"/", s.kms)
	}
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(s.options.Logger.Handler(), slog.LevelWarn),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				s.workers.Add(1)
			case http.StateClosed:
				s.workers.Done()
			}
		},
	}
	server.SetKeepAlivesEnabled(false) // so that a client is left with no goroutine either
	s.workers.Go(func() { _ = server.Serve(listener) })
	s.workers.Add(1)
	context.AfterFunc(s.ctx, func() {
		defer s.workers.Done()
		_ = server.Close()
	})
}

func (s *Server) getProfile(w http.ResponseWriter, r *http.Request) {
	switch user, known := s.subscriber(xmlbody.URI(r.PathValue("user"))); {
	case !known:
		http.NotFound(w, r)
	case !s.honours(r, user.Accepts):
		challengeBearer(w)
	default:
		document, err := profileDocument(user, s.groupsOf(user.ID))
		writeDocument(w, "application/vnd.3gpp.mcptt-user-profile+xml", document, err)
	}
}

// getServiceConfig does not know who asks, so any user's token will do.
func (s *Server) getServiceConfig(w http.ResponseWriter, r *http.Request) {
	if !s.honours(r, s.anyUserAccepts) {
		challengeBearer(w)
		return
	}
	document, err := serviceDocument(s.options.Priorities, s.options.RequireProtection)
	writeDocument(w, "application/vnd.3gpp.mcptt-service-config+xml", document, err)
}

func (s *Server) anyUserAccepts(token string) bool {
	s.agent.Lock()
	defer s.agent.Unlock()
	return s.registrar.AnyAccepts(token)
}

func (s *Server) honours(r *http.Request, accepts func(token string) bool) bool {
	token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	return accepts(token) && (token != "" || !s.options.RequireAuthorisation)
}

// subscriber returns what is known of a user, and whether it is welcome.
func (s *Server) subscriber(id xmlbody.URI) (user registrar.Subscriber, known bool) {
	s.agent.Lock()
	defer s.agent.Unlock()
	if a := s.registrar.Find(id); a != nil {
		return a.Subscriber, true
	}
	return registrar.Subscriber{ID: id, Identity: id}, !s.options.ListedUsersOnly && id.Validate() == nil
}

// groupsOf returns the listed groups that have a user as a member.
func (s *Server) groupsOf(user xmlbody.URI) (groups []xmlbody.URI) {
	for _, group := range s.options.Groups {
		if slices.ContainsFunc(group.Members, user.Equal) {
			groups = append(groups, group.ID)
		}
	}
	return groups
}

func challengeBearer(w http.ResponseWriter) {
	w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	w.WriteHeader(http.StatusUnauthorized)
}

func writeDocument(w http.ResponseWriter, mediaType string, document []byte, err error) {
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", mediaType)
	_, _ = w.Write(document)
}
