package mcptt

import (
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Names from the lower packages, so that a handset need not import them.

// Media describes one end of a call's speech and floor control.
type Media = sipmsg.Media

// Codec is a speech codec of a [Media].
type Codec = sipmsg.Codec

// Priorities are the network's Resource-Priority values.
type Priorities = sipmsg.Priorities

// Dialect selects a wire form other than the current specification's.
type Dialect = sipmsg.Dialect

// The flags of a [Dialect].
const (
	EarlyDraft      = sipmsg.EarlyDraft
	PlainIndicators = sipmsg.PlainIndicators
)

// AffiliationStatus is the network's word on the user's affiliation to a group.
type AffiliationStatus = xmlbody.AffiliationStatus

// The values of an [AffiliationStatus].
const (
	Affiliating   = xmlbody.Affiliating
	Affiliated    = xmlbody.Affiliated
	Deaffiliating = xmlbody.Deaffiliating
)

// XCAP says where the user profile and the service configuration are fetched from.
type XCAP = profile.XCAP

// ParseProfile reads an MCPTT user profile, for Config.Profile.
func ParseProfile(data []byte) (*profile.User, error) { return profile.ParseUser(data) }

// ParseServiceConfig reads an MCPTT service configuration, for Config.ServiceConfig.
func ParseServiceConfig(data []byte) (*profile.ServiceConfig, error) {
	return profile.ParseServiceConfig(data)
}
