package sipmsg_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestPlainDialectWritesTheAffiliationWithoutAPrefix(t *testing.T) {
	plain := sender()
	plain.Dialect = sipmsg.PlainIndicators
	req := must(plain.PublishAffiliation(sipmsg.Publication{Expires: sipmsg.Forever}, []xmlbody.URI{group}))
	assert.Contains(t, string(req.Body()),
		`<status><affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" group="sip:engine@fire.example"/></status></tuple>`+
			`<p-id xmlns="urn:3gpp:ns:mcpttPresInfo:1.0">`)
	assert.Equal(t, []xmlbody.Affiliation{{Group: group}}, must(sipmsg.ReadBody(req)).Presence.Clients[0].Affiliations)
}
