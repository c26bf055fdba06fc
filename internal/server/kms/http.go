package kms

import (
	"encoding/base64"
	"encoding/hex"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// ServeHTTP answers init and keyprov, under [kmsdoc.Path].
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	now := s.options.Now()
	w.Header().Set("Date", now.UTC().Format(http.TimeFormat))
	user, known := s.userOf(r, now)
	_, path, _ := strings.Cut(r.URL.Path, kmsdoc.Path)
	stamp, dated := strings.CutPrefix(path, "keyprov/"+string(user)+"/")
	timestamp, err := strconv.ParseUint(stamp, 16, 64)
	switch {
	case r.Method != http.MethodPost:
		w.WriteHeader(http.StatusMethodNotAllowed)
	case !known:
		w.WriteHeader(http.StatusForbidden)
	case path == "init":
		s.answer(w, r, user, s.writeCertificate)
	case path == "keyprov":
		s.answer(w, r, user, func(doc *xmldoc.Writer) { s.writeKeySet(doc, user, now) })
	case dated && err == nil:
		s.answer(w, r, user, func(doc *xmldoc.Writer) { s.writeKeySet(doc, user, mikey.TimeOf(timestamp)) })
	default:
		w.WriteHeader(http.StatusNotFound)
	}
}

func (s *Server) userOf(r *http.Request, now time.Time) (user xmlbody.URI, known bool) {
	if transport := s.options.Transport; transport != nil {
		body, _ := io.ReadAll(io.LimitReader(r.Body, kmsdoc.MaxSize+1)) // One that is cut short fails its check.
		if transport.CheckRequest(body, now) != nil {
			return "", false
		}
		user, known = xmlbody.URI(transport.User), true
	}
	if s.options.Authorise != nil {
		token, bearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		user, known = s.options.Authorise(token)
		known = known && bearer
	}
	return user, known
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request, user xmlbody.URI, writeMessage func(*xmldoc.Writer)) {
	doc := xmldoc.NewWriter(4 << 10)
	doc.Open("KmsResponse", "xmlns", kmsdoc.Space, "xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance", "Id", "response", "Version", "1.0.0")
	doc.Text("UserUri", string(user))
	doc.Text("KmsUri", s.domain.URI)
	doc.Text("Time", s.options.Now().UTC().Format(time.RFC3339))
	doc.Text("ClientReqUrl", r.URL.String())
	doc.Open("KmsMessage")
	writeMessage(&doc)
	doc.Close("KmsMessage", "KmsResponse")
	body, err := doc.Finish()
	if err == nil && s.options.Transport != nil {
		body, err = s.options.Transport.Sign(body)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/xml")
	_, _ = w.Write(body) // Only a client that has left makes it fail.
}

func (s *Server) writeCertificate(doc *xmldoc.Writer) {
	doc.Open("KmsInit", "Version", "1.0.0")
	doc.Open("KmsCertificate", "Version", "1.1.0", "Role", "Root")
	doc.Text("KmsUri", s.domain.URI)
	doc.Text("Revoked", "false")
	doc.Int("UserIdFormat", 2)
	doc.Int("UserKeyPeriod", s.domain.PeriodLength)
	doc.Int("UserKeyOffset", s.domain.PeriodOffset)
	doc.Text("PubEncKey", hex.EncodeToString(s.domain.PubEncKey))
	doc.Text("PubAuthKey", hex.EncodeToString(s.domain.PubAuthKey))
	doc.Close("KmsCertificate", "KmsInit")
}

func (s *Server) writeKeySet(doc *xmldoc.Writer, user xmlbody.URI, t time.Time) {
	uid, keys := s.uid(user, t), s.Keys(user, t)
	doc.Open("KmsKeyProv", "Version", "1.0.0")
	doc.Open("KmsKeySet", "Version", "1.1.0")
	doc.Text("KmsUri", s.domain.URI)
	doc.Text("UserUri", string(user))
	doc.Text("UserID", base64.StdEncoding.EncodeToString(uid[:]))
	doc.Int("KeyPeriodNo", s.domain.PeriodAt(t))
	doc.Text("Revoked", "false")
	s.writeKey(doc, "UserDecryptKey", keys.RSK)
	s.writeKey(doc, "UserSigningKeySSK", keys.SSK)
	s.writeKey(doc, "UserPubTokenPVT", keys.PVT)
	doc.Close("KmsKeySet", "KmsKeyProv")
}

func (s *Server) writeKey(doc *xmldoc.Writer, name string, key []byte) {
	if s.options.Transport == nil {
		doc.Text(name, hex.EncodeToString(key), "xsi:type", "KeyContentType")
		return
	}
	doc.Open(name, "xsi:type", "EncKeyContentType")
	s.options.Transport.WriteWrapped(doc, key)
	doc.Close(name)
}
