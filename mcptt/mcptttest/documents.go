package mcptttest

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// profileDocument writes a user profile (TS 24.484 8.3.2) with the rights that the server enforces.
func profileDocument(user registrar.Subscriber, groups []xmlbody.URI) ([]byte, error) {
	anywhere := profile.Permission{Allowed: true, AnyGroup: true}
	p := profile.User{
		Groups: groups, SendAlert: anywhere, EmergencyCall: anywhere, ImminentPerilCall: anywhere,
		CancelAlert: true, CancelEmergency: true, CancelImminentPeril: true,
		PrivateCall: true, AutomaticAnswer: true, ManualAnswer: true, ForceAnswer: true, CancelPrivateEmergency: true,
		EmergencyPrivateCall: anywhere, PrivateAlert: anywhere, SendAdHocAlert: true, CancelAdHocAlert: true,
	}
	if user.Profile != nil {
		p = *user.Profile
	}

	w := xmldoc.NewWriter(2048)
	w.Open("mcptt-user-profile", "xmlns", "urn:3gpp:mcptt:user-profile:1.0", "xmlns:cp", "urn:ietf:params:xml:ns:common-policy",
		"XUI-URI", string(user.ID), "user-profile-index", strconv.Itoa(p.Index))
	w.Text("Status", "true")
	writeCommon(&w, user, &p)
	w.Open("OnNetwork", "index", "0")
	writeGroups(&w, "MCPTTGroupInfo", p.Groups)
	if user.MaxAffiliations > 0 {
		w.Int("MaxAffiliationsN2", int64(user.MaxAffiliations))
	}
	writeGroups(&w, "ImplicitAffiliations", p.ImplicitAffiliations)
	if !slices.Contains(user.Deny, profile.PrivateAlert) {
		writeTargets(&w, p.PrivateAlert, userEntries, "PrivateEmergencyAlert")
	}
	w.Close("OnNetwork")
	writeRuleset(&w, &p, user.Deny)
	w.Close("mcptt-user-profile")
	return w.Finish()
}

func writeCommon(w *xmldoc.Writer, user registrar.Subscriber, p *profile.User) {
	w.Open("Common", "index", "0")
	writeEntry(w, "MCPTTUserID", user.ID)
	if user.Organisation != "" {
		w.Text("MissionCriticalOrganization", user.Organisation)
	}
	writeRecipients(w, p.EmergencyPrivateCall)
	w.Open("MCPTT-group-call")
	writeTargets(w, p.EmergencyCall, groupEntries, "EmergencyCall", "MCPTTGroupInitiation")
	writeTargets(w, p.ImminentPerilCall, groupEntries, "ImminentPerilCall", "MCPTTGroupInitiation")
	writeTargets(w, p.SendAlert, groupEntries, "EmergencyAlert")
	w.Close("MCPTT-group-call", "Common")
}

// entryInfos are the values of entry-info for a target that the profile names, and for one that the user picks.
type entryInfos struct{ named, picked string }

var (
	groupEntries = entryInfos{"DedicatedGroup", "UseCurrentlySelectedGroup"}
	userEntries  = entryInfos{"UsePreConfigured", "LocallyDetermined"}
)

func (infos entryInfos) entries(permission profile.Permission) (info string, targets []xmlbody.URI) {
	switch {
	case !permission.AnyGroup:
		return infos.named, permission.Groups
	case len(permission.Groups) == 0:
		return infos.picked, []xmlbody.URI{""}
	}
	return infos.picked, permission.Groups
}

// writeRecipients gives each user of an emergency private call the list and the ProSe ID that the schema demands.
func writeRecipients(w *xmldoc.Writer, permission profile.Permission) {
	info, users := userEntries.entries(permission)
	for _, user := range users {
		w.Open("PrivateCall")
		w.Text("PrivateCallList", "")
		w.Open("EmergencyCall")
		w.Open("MCPTTPrivateRecipient")
		writeEntry(w, "entry", user, "entry-info", info)
		w.Open("ProSeUserID-entry")
		w.Text("User-Info-ID", "000000000000")
		w.Close("ProSeUserID-entry", "MCPTTPrivateRecipient", "EmergencyCall", "PrivateCall")
	}
}

// writeTargets repeats the whole path for each group, since the schema has room for one entry in it.
func writeTargets(w *xmldoc.Writer, permission profile.Permission, infos entryInfos, path ...string) {
	info, groups := infos.entries(permission)
	for _, group := range groups {
		for _, name := range path {
			w.Open(name)
		}
		writeEntry(w, "entry", group, "entry-info", info)
		for _, name := range slices.Backward(path) {
			w.Close(name)
		}
	}
}

func writeGroups(w *xmldoc.Writer, name string, groups []xmlbody.URI) {
	if len(groups) == 0 {
		return
	}
	w.Open(name)
	for _, group := range groups {
		writeEntry(w, "entry", group)
	}
	w.Close(name)
}

func writeEntry(w *xmldoc.Writer, name string, uri xmlbody.URI, attributes ...string) {
	w.Open(name, attributes...)
	w.Text("uri-entry", string(uri))
	w.Close(name)
}

func writeRuleset(w *xmldoc.Writer, p *profile.User, denied []profile.Action) {
	right := func(name string, action profile.Action, allowed bool) {
		w.Text(name, strconv.FormatBool(allowed && !slices.Contains(denied, action)))
	}
	w.Open("cp:ruleset")
	w.Open("cp:rule", "id", "rights")
	w.Open("cp:actions")
	right("allow-private-call", profile.PrivateCall, p.PrivateCall)
	right("allow-manual-commencement", profile.ManualAnswer, p.ManualAnswer)
	right("allow-automatic-commencement", profile.AutomaticAnswer, p.AutomaticAnswer)
	right("allow-force-auto-answer", profile.ForceAnswer, p.ForceAnswer)
	right("allow-emergency-private-call", profile.EmergencyPrivateCall, p.EmergencyPrivateCall.Allowed)
	right("allow-cancel-private-emergency-call", profile.CancelPrivateEmergency, p.CancelPrivateEmergency)
	right("allow-emergency-group-call", profile.EmergencyCall, p.EmergencyCall.Allowed)
	right("allow-cancel-group-emergency", profile.CancelEmergency, p.CancelEmergency)
	right("allow-imminent-peril-call", profile.ImminentPerilCall, p.ImminentPerilCall.Allowed)
	right("allow-cancel-imminent-peril", profile.CancelImminentPeril, p.CancelImminentPeril)
	right("allow-activate-emergency-alert", profile.SendAlert, p.SendAlert.Allowed)
	right("allow-cancel-emergency-alert", profile.CancelAlert, p.CancelAlert)
	w.Open("anyExt")
	w.Text("allow-location-info-when-talking", strconv.FormatBool(p.LocationWhenTalking))
	right("allow-activate-adhoc-group-emergency-alert", profile.SendAdHocAlert, p.SendAdHocAlert)
	right("allow-cancel-adhoc-group-emergency-alert", profile.CancelAdHocAlert, p.CancelAdHocAlert)
	w.Close("anyExt", "cp:actions", "cp:rule", "cp:ruleset")
}

// The floor control timers and counters that the schema demands of a service configuration.
const (
	floorTimers = "T1-end-of-rtp-media T3-stop-talking-grace T7-floor-idle T8-floor-revoke T11-end-of-RTP-dual " +
		"T12-stop-talking-dual T15-conversation T16-map-group-to-bearer T17-unmap-group-to-bearer T20-floor-granted " +
		"T55-connect T56-disconnect"
	floorCounters = "C7-floor-idle C17-unmap-group-to-bearer C20-floor-granted C55-connect C56-disconnect"
)

// serviceDocument writes a service configuration (TS 24.484 8.4.2).
func serviceDocument(priorities sipmsg.Priorities, protected bool) ([]byte, error) {
	w := xmldoc.NewWriter(2048)
	w.Open("service-configuration-info", "xmlns", "urn:3gpp:ns:mcpttServiceConfig:1.0")
	w.Open("service-configuration-params", "domain", domain)
	w.Open("on-network")
	w.Open("fc-timers-counters")
	for timer := range strings.FieldsSeq(floorTimers) {
		w.Text(timer, "PT2S")
	}
	for counter := range strings.FieldsSeq(floorCounters) {
		w.Int(counter, 3)
	}
	w.Close("fc-timers-counters")
	w.Open("signalling-protection") // on, if nothing is said
	w.Text("confidentiality-protection", strconv.FormatBool(protected))
	w.Text("integrity-protection", strconv.FormatBool(protected))
	w.Close("signalling-protection")
	for _, level := range []emergency.Priority{emergency.Emergency, emergency.ImminentPeril, emergency.Normal} {
		namespace, value, _ := strings.Cut(string(priorities.Of(level)), ".")
		w.Open(level.String() + "-resource-priority")
		w.Text("resource-priority-namespace", namespace)
		w.Text("resource-priority-priority", value)
		w.Close(level.String() + "-resource-priority")
	}
	w.Close("on-network", "service-configuration-params", "service-configuration-info")
	return w.Finish()
}
