package main

import (
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

// reader adds what a document says to a meaning.
type reader func(*meaning, []byte) error

// documents has the reader for each root element.
var documents = map[string]reader{
	"mcpttinfo":                  reading(xmlbody.ParseInfo, (*meaning).setInfo),
	"location-info":              reading(location.Parse, (*meaning).setLocation),
	"resource-lists":             reading(xmlbody.ParseResourceList, (*meaning).setResources),
	"presence":                   reading(xmlbody.ParsePresence, (*meaning).setPresence),
	"poc-settings":               reading(xmlbody.ParseSettings, (*meaning).setSettings),
	"mcptt-user-profile":         reading(profile.ParseUser, (*meaning).setProfile),
	"service-configuration-info": reading(profile.ParseServiceConfig, (*meaning).setServiceConfig),
}

func reading[Document any](parse func([]byte) (Document, error), set func(*meaning, Document)) reader {
	return func(m *meaning, data []byte) error {
		document, err := parse(data)
		if err == nil {
			set(m, document)
		}
		return err
	}
}

func (m *meaning) setInfo(info xmlbody.Info) {
	m.Group, m.User, m.RequestURI = uri(info.CallingGroup), uri(info.CallingUser), uri(info.RequestURI)
	m.CalledParty, m.OriginatedBy, m.Alias = uri(info.CalledParty), uri(info.OriginatedBy), uri(info.Alias)
	m.Organisation, m.ClientID, m.SessionType = info.Organisation, info.ClientID, string(info.SessionType)
	m.HasToken = info.AccessToken != ""

	said := info.Indications
	m.Emergency, m.Alert, m.ImminentPeril = indication(said.Emergency), indication(said.Alert), indication(said.ImminentPeril)
	m.AlertReceived, m.EmergencyReceived = indication(info.AlertReceipt), indication(info.EmergencyReceipt)
	m.AlertArea, m.GroupArea, m.AssociatedGroup = indication(info.AlertArea), indication(info.GroupArea), uri(info.AssociatedGroup)
	m.AdHocAlert, m.AdHocAlertReceived = indication(info.AdHocAlert), indication(info.AdHocAlertReceipt)
	m.AdHocEmergency, m.Criteria = indication(info.AdHocEmergency), info.Criteria
}

func (m *meaning) setResources(entries []string) { m.Resources = entries }

type presence struct {
	Entity       uri           `json:"entity,omitempty"`
	PublishID    string        `json:"p-id,omitempty"`
	Affiliations []affiliation `json:"affiliations,omitempty"`
}

type affiliation struct {
	ClientID string                    `json:"mcptt-client-id"`
	Group    uri                       `json:"group"`
	Status   xmlbody.AffiliationStatus `json:"status,omitempty"`
}

func (m *meaning) setPresence(p xmlbody.Presence) {
	m.Presence = &presence{Entity: uri(p.Entity), PublishID: p.PublishID}
	for _, client := range p.Clients {
		for _, a := range client.Affiliations {
			m.Presence.Affiliations = append(m.Presence.Affiliations, affiliation{client.ClientID, uri(a.Group), a.Status})
		}
	}
}

type settings struct {
	ClientID     string `json:"mcptt-client-id"`
	ManualAnswer bool   `json:"manual-answer"`
	ProfileIndex int    `json:"user-profile-index"`
}

func (m *meaning) setSettings(s xmlbody.Settings) {
	m.Settings = &settings{s.ClientID, s.ManualAnswer, s.ProfileIndex}
}

// userProfile gives each right even if it is absent, since that refuses.
type userProfile struct {
	Index                int   `json:"user-profile-index"`
	Groups               []uri `json:"groups,omitempty"`
	ImplicitAffiliations []uri `json:"implicit-affiliations,omitempty"`
	MaxAffiliations      int   `json:"max-affiliations,omitempty"`

	SendAlert           bool `json:"allow-activate-emergency-alert"`
	CancelAlert         bool `json:"allow-cancel-emergency-alert"`
	EmergencyCall       bool `json:"allow-emergency-group-call"`
	CancelEmergency     bool `json:"allow-cancel-group-emergency"`
	ImminentPerilCall   bool `json:"allow-imminent-peril-call"`
	CancelImminentPeril bool `json:"allow-cancel-imminent-peril"`
	LocationWhenTalking bool `json:"allow-location-info-when-talking"`

	AlertTargets         targets `json:"alert-targets"`
	EmergencyTargets     targets `json:"emergency-call-targets"`
	ImminentPerilTargets targets `json:"imminent-peril-call-targets"`
}

type targets struct {
	SelectedGroup bool  `json:"selected-group"`
	Groups        []uri `json:"groups,omitempty"`
}

func targetsOf(p profile.Permission) targets { return targets{p.AnyGroup, uris(p.Groups)} }

func (m *meaning) setProfile(u *profile.User) {
	m.User, m.Organisation = uri(u.ID), u.Organisation
	m.Profile = &userProfile{
		Index:                u.Index,
		Groups:               uris(u.Groups),
		ImplicitAffiliations: uris(u.ImplicitAffiliations),
		MaxAffiliations:      u.MaxAffiliations,
		SendAlert:            u.SendAlert.Allowed,
		CancelAlert:          u.CancelAlert,
		EmergencyCall:        u.EmergencyCall.Allowed,
		CancelEmergency:      u.CancelEmergency,
		ImminentPerilCall:    u.ImminentPerilCall.Allowed,
		CancelImminentPeril:  u.CancelImminentPeril,
		LocationWhenTalking:  u.LocationWhenTalking,
		AlertTargets:         targetsOf(u.SendAlert),
		EmergencyTargets:     targetsOf(u.EmergencyCall),
		ImminentPerilTargets: targetsOf(u.ImminentPerilCall),
	}
}

type serviceConfig struct {
	Emergency     string `json:"emergency-resource-priority,omitempty"`
	ImminentPeril string `json:"imminent-peril-resource-priority,omitempty"`
	Normal        string `json:"normal-resource-priority,omitempty"`
}

func (m *meaning) setServiceConfig(c *profile.ServiceConfig) {
	m.ServiceConfig = &serviceConfig{string(c.Emergency), string(c.ImminentPeril), string(c.Normal)}
}
