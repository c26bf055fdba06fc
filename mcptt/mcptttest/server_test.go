package mcptttest_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestConfigMeetsEveryDemandOnRealSockets(t *testing.T) {
	vector := &mcptttest.AKA{RAND: []byte("0123456789abcdef"), AUTN: []byte("fedcba9876543210"), RES: []byte{1, 2, 3, 4}}
	server := mcptttest.NewServer(&mcptttest.Options{
		TLS: true, XCAP: true, ListedUsersOnly: true, ListedGroupsOnly: true,
		RequireRegistration: true, RequireAuthorisation: true, Challenge: 407, Priorities: sipmsg.Priorities{Emergency: "mcpttq.9"},
		Users: []mcptttest.User{
			{ID: unit7, Identity: "sip:+12025550107@ims.example", Password: "secret", Token: "token"},
			{ID: unit8, AKA: vector}, {ID: dispatch},
		},
		Groups: []mcptttest.Group{{ID: fire1, Members: []xmlbody.URI{unit7, unit8, dispatch}, Closed: true}},
	})
	defer server.Close()

	for user, url := range map[xmlbody.URI]string{unit7: server.TLSURL, unit8: server.UDPURL, dispatch: server.URL} {
		config := server.Config(user)
		if config.Server = url; url != server.TLSURL {
			config.TLS = nil
		}
		client, err := mcptt.NewClient(config)
		require.NoError(t, err)
		defer client.Close()
		require.NoError(t, client.WaitReady(t.Context()), url)
		require.NoError(t, client.RefreshDocuments(t.Context()), url)
		_, err = client.SendAlert(t.Context(), fire1, &mcptt.AlertOptions{Position: location.At(45, 90)})
		require.NoError(t, err, url)
		assert.Equal(t, mcptttest.UserState{Registered: true, Authorised: true, Reachable: true}, server.User(user))
	}
	assert.Len(t, server.Alerts(), 3)
	require.NoError(t, server.Wait(t.Context(), func() bool { return server.Undelivered() == 0 }))
}

func TestXCAPServesWhatTheServerEnforces(t *testing.T) {
	rights := profile.User{
		ID: unit7, Index: 2, Organisation: "Fire <North>", MaxAffiliations: 4, LocationWhenTalking: true,
		Groups: []xmlbody.URI{fire1, fire2}, ImplicitAffiliations: []xmlbody.URI{fire1},
		SendAlert:     profile.Permission{Allowed: true, AnyGroup: true},
		EmergencyCall: profile.Permission{Allowed: true, Groups: []xmlbody.URI{fire1, fire2}},
		CancelAlert:   true, CancelEmergency: true,
	}
	server := mcptttest.NewServer(&mcptttest.Options{
		XCAP: true, ListedUsersOnly: true, Priorities: sipmsg.Priorities{ImminentPeril: "mcpttq.8"},
		Users: []mcptttest.User{{ID: unit7, Token: "good", Profile: &rights, Deny: []profile.Action{profile.CancelEmergency}}},
	})
	defer server.Close()
	ctx, xcap := t.Context(), profile.XCAP{Root: server.XCAPRoot}

	want := rights
	want.CancelEmergency = false
	got, err := xcap.User(ctx, unit7, "good")
	require.NoError(t, err)
	assert.Equal(t, &want, got)
	service, err := xcap.ServiceConfig(ctx, unit7, "good")
	require.NoError(t, err)
	assert.EqualValues(t, "mcpttp.15 mcpttq.8", service.Emergency+" "+service.ImminentPeril)

	_, err = xcap.User(ctx, unit7, "bad")
	require.ErrorIs(t, err, profile.ErrToken)
	_, err = xcap.ServiceConfig(ctx, unit7, "")
	require.ErrorIs(t, err, profile.ErrToken)
	_, err = xcap.User(ctx, unit8, "good")
	require.ErrorIs(t, err, profile.ErrNotFound)

	for schema, path := range map[string]string{
		"mcptt-user-profile.xsd":   "/org.3gpp.mcptt.user-profile/users/" + unit7 + "/user-profile",
		"mcptt-service-config.xsd": "/org.3gpp.mcptt.service-config/global/service-config.xml",
	} {
		t.Run(schema, func(t *testing.T) { conformancetest.Validate(t, schema, get(t, server.XCAPRoot+path)) })
	}
}

func TestTheDefaultProfileGrantsEveryRight(t *testing.T) {
	server := mcptttest.NewServer(&mcptttest.Options{XCAP: true})
	defer server.Close()
	document := get(t, server.XCAPRoot+"/org.3gpp.mcptt.user-profile/users/"+unit7+"/user-profile")
	user, err := profile.ParseUser(document)
	require.NoError(t, err)
	for action := profile.SendAlert; action <= profile.CancelAdHocAlert; action++ {
		require.NoError(t, user.Authorise(action, unit8))
	}
	conformancetest.Validate(t, "mcptt-user-profile.xsd", document)
}

func get(t *testing.T, url string) []byte {
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	req.Header.Set("Authorization", "Bearer good")
	res, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer res.Body.Close()
	document, err := io.ReadAll(res.Body)
	require.NoError(t, err)
	return document
}

func TestCloseLeavesNoSocket(t *testing.T) {
	options := mcptttest.Options{TLS: true, XCAP: true, OnMedia: func(mcptttest.MediaEvent) {}}
	withRig(t, options, func(t *testing.T, r *rig) { // the bubble fails if a goroutine is left
		assert.Equal(t, "tcp://10.0.0.1:5060 udp://10.0.0.1:5060 tls://10.0.0.1:5061 http://10.0.0.1:5062/xcap-root",
			strings.Join([]string{r.URL, r.UDPURL, r.TLSURL, r.XCAPRoot}, " "))
		r.Script("MESSAGE", mcptttest.Answer{Hold: make(chan struct{})})
		unit := r.member(unit7)
		unit.Send(unit.message(alertOn))
		ports := []string{":5060", ":5061", ":5062"}
		for _, port := range ports {
			_, err := r.network.Host("10.0.2.1").Dial(t.Context(), "tcp", "10.0.0.1"+port)
			require.NoError(t, err)
		}
		unit.Quiet()

		r.Close()
		require.ErrorIs(t, r.Wait(context.Background(), func() bool { return false }), mcptttest.ErrClosed)
		assert.Len(t, r.Requests("MESSAGE"), 1)
		for _, port := range ports {
			_, err := r.network.Host("10.0.0.1").Listen("tcp", port)
			require.NoError(t, err, port)
		}
		_, err := r.network.Host("10.0.0.1").ListenPacket("udp", ":5060")
		require.NoError(t, err)
	})
}

func TestPortInUseLeavesNothingOpen(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		host := r.network.Host("10.0.0.1")
		options := mcptttest.Options{Address: "10.0.0.1:5059", TLS: true, Listen: host.Listen, ListenPacket: host.ListenPacket}
		_, err := mcptttest.Start(&options)
		require.Error(t, err, "TLS would take 5060")

		options.TLS = false
		mcptttest.NewServer(&options).Close()
	})
}

func TestBadOptionsNameTheField(t *testing.T) {
	for field, options := range map[string]mcptttest.Options{
		"Options.Address":               {Address: "127.0.0.1:sip"},
		"Options.Listen":                {Listen: net.Listen},
		"Options.PSI":                   {PSI: "mcptt"},
		"Options.Challenge":             {Challenge: 403},
		"Options.DigestAlgorithm":       {DigestAlgorithm: "SHA-1"},
		"Options.EmergencyTimeout":      {EmergencyTimeout: -1},
		"Options.ServiceRoute[0]":       {ServiceRoute: []xmlbody.URI{"sip:a\r\nb"}},
		"Options.Priorities":            {Priorities: sipmsg.Priorities{Normal: "0"}},
		"Options.Media":                 {Media: sipmsg.Media{SpeechPort: 4000}},
		"Options.Users[1].ID":           {Users: []mcptttest.User{{ID: unit7}, {}}},
		"Options.Users[0].AKA":          {Users: []mcptttest.User{{ID: unit7, AKA: &mcptttest.AKA{}}}},
		"Options.Users[0].Organisation": {Users: []mcptttest.User{{ID: unit7, Organisation: "\x00"}}},
		"Options.Groups[0].Members[0]":  {Groups: []mcptttest.Group{{ID: fire1, Members: []xmlbody.URI{"unit7"}}}},
		"Options.Groups[1].ID":          {Groups: []mcptttest.Group{{ID: fire1}, {ID: fire1}}},
	} {
		_, err := mcptttest.Start(&options)
		require.ErrorContains(t, err, field)
	}
	assert.Panics(t, func() { mcptttest.NewServer(&mcptttest.Options{Challenge: 1}) })
}
