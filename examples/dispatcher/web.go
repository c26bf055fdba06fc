package main

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"path"
	"time"

	"github.com/mcptt-go/sdk/mcptt"
)

//go:embed page
var page embed.FS

const (
	// heartbeat is the longest silence on a stream. The page calls its data stale after three.
	heartbeat = 2 * time.Second
	// pace is the least time between two updates, so that a flood comes in batches.
	pace         = 100 * time.Millisecond
	writeTimeout = 10 * time.Second
	// cancelTimeout outlasts a SIP transaction and the wait for its receipt.
	cancelTimeout = 45 * time.Second
	// maxBody has room to acknowledge a full board at once.
	maxBody = 16 << 20
)

// web serves a desk to browsers.
type web struct {
	desk     *desk
	settings settings
}

// access says who may use the console, and what its page may load.
type access struct {
	token      string
	hosts      []string
	tileOrigin string
}

func (s *web) handler(a access) http.Handler {
	api := http.NewServeMux()
	api.HandleFunc("GET /api/events", s.events)
	api.HandleFunc("POST /api/acknowledge", s.acknowledge)
	api.HandleFunc("POST /api/cancel", obey(s.desk.cancel))
	api.HandleFunc("POST /api/dismiss", obey(s.desk.dismiss))

	mux := http.NewServeMux()
	mux.Handle("/api/", sameOrigin(withToken(a.token, api)))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { serveFile(w, r, "index.html") })
	mux.HandleFunc("GET /{file}", func(w http.ResponseWriter, r *http.Request) { serveFile(w, r, r.PathValue("file")) })
	return secure(a.tileOrigin, knownHost(a.hosts, mux))
}

// contentTypes are fixed, since a browser runs no module that the system's own table mislabels.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8",
	".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

func serveFile(w http.ResponseWriter, r *http.Request, name string) {
	content, err := page.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(content)
}

func (s *web) events(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	var sent cursor
	for once := &s.settings; ; once = nil {
		u, changed := sent.next(s.desk)
		u.Settings = once
		if send(w, u) != nil || !pause(r.Context(), pace, nil) || !pause(r.Context(), heartbeat-pace, changed) {
			return
		}
	}
}

func send(w http.ResponseWriter, u update) error {
	data, err := json.Marshal(u)
	if err != nil {
		return err
	}
	stream := http.NewResponseController(w)
	if err := stream.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "data: %s\n\n", data); err != nil {
		return err
	}
	return stream.Flush()
}

// pause waits for limit or for wake, which may be nil. It reports whether ctx lives on.
func pause(ctx context.Context, limit time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(limit):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (s *web) acknowledge(w http.ResponseWriter, r *http.Request) {
	if seen, ok := decode[sighting](w, r); ok {
		s.desk.acknowledge(seen)
		w.WriteHeader(http.StatusNoContent)
	}
}

func obey(carryOut func(context.Context, order) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		o, ok := decode[order](w, r)
		if !ok {
			return
		}
		// The outcome belongs in the timeline even if the page has gone.
		ctx, stop := context.WithTimeout(context.WithoutCancel(r.Context()), cancelTimeout)
		defer stop()
		switch err := carryOut(ctx, o); {
		case err == nil:
			w.WriteHeader(http.StatusNoContent)
		case errors.Is(err, errBadTarget):
			reply(w, http.StatusBadRequest, newFailure(err))
		default:
			reply(w, http.StatusConflict, newFailure(err))
		}
	}
}

func decode[T sighting | order](w http.ResponseWriter, r *http.Request) (value T, ok bool) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		reply(w, http.StatusUnsupportedMediaType, failure{Error: "the body must be application/json"})
		return value, false
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		reply(w, http.StatusBadRequest, failure{Error: clip("cannot read the body: " + err.Error())})
		return value, false
	}
	return value, true
}

// failure is the body of an error. Status and Warning are those of the MCPTT server's refusal.
type failure struct {
	Error   string `json:"error"`
	Status  int    `json:"status,omitempty"`
	Warning int    `json:"warning,omitempty"`
	// Unknown means that the cancel may have taken effect all the same.
	Unknown bool `json:"unknown,omitempty"`
	// Overtaken means that the same order can never succeed.
	Overtaken bool `json:"overtaken,omitempty"`
}

func newFailure(err error) failure {
	f := failure{Error: errorText(err), Unknown: unknownOutcome(err), Overtaken: errors.Is(err, errOvertaken)}
	if rejection, refused := errors.AsType[*mcptt.Rejection](err); refused {
		f.Status, f.Warning = rejection.Status, int(rejection.Warning.Code)
	}
	return f
}

func reply(w http.ResponseWriter, status int, body failure) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // An error means that the page has gone.
}
