package main

import (
	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/xmlbody"
)

const unreadable = "unreadable"

// meaning is the output. Its keys are a public interface. A body has the same
// keys in a message as on its own.
type meaning struct {
	// Type is "request", "response", "floor", the root element of a document, or
	// "unreadable".
	Type string `json:"type"`

	Method            string    `json:"method,omitempty"`
	Status            int       `json:"status,omitempty"`
	Warnings          []warning `json:"warnings,omitempty"`
	RetryAfterSeconds float64   `json:"retry-after,omitempty"`
	ResourcePriority  []string  `json:"resource-priority,omitempty"`
	Priority          string    `json:"priority,omitempty"`
	AnswerMode        string    `json:"answer-mode,omitempty"`
	Contact           uri       `json:"contact,omitempty"`
	TargetDialog      string    `json:"target-dialog,omitempty"`
	Leave             uri       `json:"leave,omitempty"`

	Group        uri    `json:"group,omitempty"`
	User         uri    `json:"user,omitempty"`
	Recipient    uri    `json:"recipient,omitempty"`
	RequestURI   uri    `json:"mcptt-request-uri,omitempty"`
	CalledParty  uri    `json:"mcptt-called-party-id,omitempty"`
	OriginatedBy uri    `json:"originated-by,omitempty"`
	Alias        uri    `json:"alias,omitempty"`
	Organisation string `json:"org,omitempty"`
	ClientID     string `json:"mcptt-client-id,omitempty"`
	SessionType  string `json:"session-type,omitempty"`
	HasToken     bool   `json:"has-access-token,omitempty"`

	Emergency         indication `json:"emergency-ind,omitempty"`
	Alert             indication `json:"alert-ind,omitempty"`
	ImminentPeril     indication `json:"imminentperil-ind,omitempty"`
	AlertReceived     indication `json:"alert-ind-rcvd,omitempty"`
	EmergencyReceived indication `json:"emergency-ind-rcvd,omitempty"`
	AlertArea         indication `json:"emergency-alert-area-ind,omitempty"`

	GroupArea          indication `json:"group-geo-area-ind,omitempty"`
	AssociatedGroup    uri        `json:"associated-group-id,omitempty"`
	AdHocAlert         indication `json:"adhoc-alert-ind,omitempty"`
	AdHocAlertReceived indication `json:"adhoc-alert-ind-rcvd,omitempty"`
	AdHocEmergency     indication `json:"adhoc-emergency-ind,omitempty"`
	Criteria           string     `json:"criteria,omitempty"`

	LocationReport        *report        `json:"location-report,omitempty"`
	LocationRequest       *request       `json:"location-request,omitempty"`
	LocationConfiguration *configuration `json:"location-configuration,omitempty"`
	LocationError         string         `json:"location-error,omitempty"`

	Media         *media         `json:"media,omitempty"`
	Resources     []string       `json:"resource-list,omitempty"`
	Presence      *presence      `json:"presence,omitempty"`
	Settings      *settings      `json:"settings,omitempty"`
	Profile       *userProfile   `json:"profile,omitempty"`
	ServiceConfig *serviceConfig `json:"service-config,omitempty"`
	Floor         *floorMessage  `json:"floor,omitempty"`
	// Ignored says what the library passed over, although it may be about an emergency.
	Ignored []string `json:"ignored,omitempty"`

	// name is what a ladder calls a message.
	name string
	// err is why the library refused it. The fields above then have what was read until then.
	err error
}

// indication is a JSON boolean. An absent one is zero, and so is left out.
type indication emergency.Indication

func (i indication) MarshalJSON() ([]byte, error) {
	return []byte(emergency.Indication(i).String()), nil
}

// uri is written in canonical form.
type uri xmlbody.URI

func (u uri) MarshalText() ([]byte, error) { return []byte(xmlbody.URI(u).Canonical()), nil }

func uris(list []xmlbody.URI) []uri {
	return convert(list, func(u xmlbody.URI) uri { return uri(u) })
}

func convert[From, To any](list []From, each func(From) To) []To {
	converted := make([]To, len(list))
	for i, element := range list {
		converted[i] = each(element)
	}
	return converted
}
