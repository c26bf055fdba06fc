package participating_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The tests in this file follow TS 24.379 12.1.2.1 step by step.

func TestOverloadRefusesAllButEmergencies(t *testing.T) {
	small := func(c *participating.Config) { c.MaxPending, c.RetryAfter = 1, 3*time.Second }
	withRig(t, small, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, cancel))
		first := r.relayed()

		assert.Equal(t, "3", r.core.Do(message(fire2, cancel), 500).Header("Retry-After"))
		r.core.Send(message(fire2, raise))
		assert.Equal(t, "alert-ind=true", r.relayed().Says(), "NOTE 1")
		r.core.Do(message(fire3, raise), 500) // the reserve is used up too

		r.answer(first, 200, 200)
		r.relay(message(fire3, raise))
	})
}

func TestOverloadWithoutAReserveRefusesEmergencies(t *testing.T) {
	strict := func(c *participating.Config) { c.MaxPending, c.EmergencyReserve = 1, -1 }
	withRig(t, strict, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, raise))
		r.relayed()
		assert.Equal(t, "1", r.core.Do(message(fire2, raise), 500).Header("Retry-After"))
	})
}

func TestCallerIsWhoTheNetworkAsserts(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		both := "P-Asserted-Identity: <tel:+12025550107>, \"Unit, 7\" <" + identity + ">\n"
		req := r.relay(start + both + info(fire1, raise))
		assert.Equal(t, unit, req.Element("mcptt-calling-user-id"))
	})
}

func TestUnknownUserIsRefused(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		const warning = `399 fire.example "141 user unknown to the participating function"`
		for _, headers := range []string{asserted("sip:stranger@ims.example"), "P-Preferred-Identity: <" + identity + ">\n"} {
			assert.Equal(t, warning, r.core.Do(start+headers+info(fire1, raise), 404).Header("Warning"))
		}
		r.directory.Unbind(identity)
		r.core.Do(message(fire1, raise), 404)
	})
}

func TestUnauthorisedUserIsRefused(t *testing.T) {
	barred := func(c *participating.Config) {
		c.Users = usersFunc(func(xmlbody.URI) (participating.User, error) {
			return participating.User{ID: unit}, participating.ErrNotAuthorised
		})
	}
	withRig(t, barred, func(t *testing.T, r *rig) {
		res := r.core.Do(message(fire1, raise), 403)
		assert.Equal(t, `399 fire.example "100 function not allowed due to user authorisation"`, res.Header("Warning"))
	})
}

func TestUntrustedPeerIsNotBelieved(t *testing.T) {
	withRig(t, func(c *participating.Config) { c.AssertIdentities = true }, func(t *testing.T, r *rig) {
		for _, transport := range []string{"tcp", "udp"} {
			r.dial("10.0.0.9", transport).Do(message(fire1, raise), 403)
		}
		assert.Empty(t, r.affiliations())
	})
}

func TestIdentityIsAssertedForALabWithoutACore(t *testing.T) {
	withRig(t, func(c *participating.Config) { c.AssertIdentities = true }, func(t *testing.T, r *rig) {
		req := r.relay(start + "P-Preferred-Identity: <" + identity + ">\n" + info(fire1, raise))
		assert.Equal(t, "<"+identity+">", req.Header("P-Asserted-Identity"))
	})
}

func TestImplicitAffiliationCompletesOn2xx(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, raise))
		req := r.relayed()
		assert.Empty(t, r.affiliations())
		r.answer(req, 200, 200)
		assert.Equal(t, []xmlbody.URI{fire1}, r.affiliations())
	})
}

func TestN2AffiliationsGive486(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.limitTo(1)
		r.relay(message(fire1, raise))

		res := r.core.Do(message(fire2, raise), 486)
		assert.Equal(t, `399 fire.example "102 too many simultaneous affiliations"`, res.Header("Warning"))
		r.controlling.Quiet()

		r.relay(message("sip:fire-1@FIRE.example", cancel)) // the same group takes no second place
		r.directory.Deaffiliate(unit, fire1)
		r.relay(message(fire2, raise))
	})
}

func TestPolicyAdmitsAnAlertBeyondN2(t *testing.T) {
	withRig(t, func(c *participating.Config) { c.AdmitBeyondN2 = true }, func(t *testing.T, r *rig) {
		r.limitTo(1)
		r.relay(message(fire1, raise))
		r.core.Do(message(fire2, cancel), 486)
		r.relay(message(fire2, raise))
		assert.Equal(t, []xmlbody.URI{fire1, fire2}, r.affiliations())
	})
}

func TestRequestGoesToTheGroupsControllingFunction(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		listener := r.listen("10.0.0.4")
		r.directory.SetRoute(fire2, participating.Route{PSI: "sip:north@other.example", Server: "tcp://10.0.0.4:5060"})
		r.core.Send(message(fire2, raise))
		r.accept(listener).Take("MESSAGE sip:north@other.example SIP/2.0\r\n")
		r.core.Expect("SIP/2.0 200")

		req := r.relay(message(fire1, raise))
		assert.True(t, strings.HasPrefix(string(req), "MESSAGE sip:controlling@fire.example SIP/2.0\r\n"), req)
	})
}

func TestGroupWithoutAControllingFunctionGives404(t *testing.T) {
	withRig(t, func(c *participating.Config) { c.Routes = new(participating.Directory) }, func(t *testing.T, r *rig) {
		res := r.core.Do(message(fire1, raise), 404)
		assert.Equal(t, `399 fire.example "142 unable to determine the controlling function"`, res.Header("Warning"))
		assert.Empty(t, r.affiliations())
	})
}

func TestOnwardRequestIsANewMessage(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		sent := r.core.Send(start + "Max-Forwards: 9\nProxy-Authorization: Digest username=\"u\"\n" + asserted(identity) + info(fire1, raise))
		req := r.relayed()
		assert.NotEqual(t, sent.Header("Call-ID"), req.Header("Call-ID"))
		assert.Regexp(t, `^SIP/2.0/TCP 10.0.0.2:[^,]*$`, req.Header("Via"))
		assert.Regexp(t, `^<sip:\+12025550107@ims.example>;tag=\w+$`, req.Header("From"))
		assert.Equal(t, "<sip:controlling@fire.example>", req.Header("To"))
		assert.Equal(t, "1 MESSAGE", req.Header("CSeq"))
		assert.Equal(t, "8", req.Header("Max-Forwards"))
		assert.Equal(t, sent.Header("Accept-Contact"), req.Header("Accept-Contact"))
		assert.Equal(t, "urn:urn-7:3gpp-service.ims.icsi.mcptt", req.Header("P-Asserted-Service"))
		assert.Empty(t, req.Header("Proxy-Authorization"))
	})
}

func TestInfoIsCopiedWithItsUnknownElements(t *testing.T) {
	var relayed string
	withRig(t, nil, func(t *testing.T, r *rig) {
		const unknown = `<v:battery xmlns:v="urn:example:vendor" unit="%">12</v:battery>`
		req := r.relay(message(fire1, raise, "mcptt-client-id=urn:uuid:7", unknown))
		assert.Equal(t, "application/vnd.3gpp.mcptt-info+xml", req.Header("Content-Type"))
		assert.Equal(t, fire1, req.Element("mcptt-request-uri"))
		assert.Equal(t, "urn:uuid:7", req.Element("mcptt-client-id"))
		assert.Equal(t, "alert-ind=true", req.Says())
		assert.Contains(t, req.Body(), unknown)
		relayed = req.Body()
	})
	t.Run("schema", func(t *testing.T) { conformancetest.Validate(t, "mcptt-info.xsd", []byte(relayed)) })
}

const (
	commander = "sip:commander@fire.example"
	withAlias = `<anyExt><functional-alias-URI type="Normal"><mcpttURI>` + commander + `</mcpttURI></functional-alias-URI></anyExt>`
)

func TestAliasGoesOnOnlyWhileActive(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		assert.NotContains(t, r.relay(message(fire1, raise, withAlias)), "functional-alias-URI")
		r.directory.SetAlias(unit, commander, true)
		assert.Equal(t, commander, r.relay(message(fire1, raise, withAlias)).Element("functional-alias-URI"))
		r.directory.SetAlias(unit, commander, false)
		assert.NotContains(t, r.relay(message(fire1, raise, withAlias)), "functional-alias-URI")
	})
}

func TestCallingUserThatTheClientWroteIsOverwritten(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		req := r.relay(message(fire1, "mcptt-calling-user-id=sip:chief@fire.example", raise))
		assert.Equal(t, unit, req.Element("mcptt-calling-user-id"))
		assert.NotContains(t, req, "chief")
	})
}

func TestLocationIsCopiedByteForByte(t *testing.T) {
	const current = "Content-Type: application/vnd.3gpp.mcptt-location-info+xml"
	report := siptest.Location(4194304)
	for name, part := range map[string]string{
		"current type": report,
		"early type":   strings.Replace(report, "mcptt-location-info+xml", "location-info+xml", 1),
		"unreadable":   current + "\n\n<location-info><Rep",
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, nil, func(t *testing.T, r *rig) {
				req := r.relay(start + asserted(identity) + siptest.Multipart(info(fire1, raise), part))
				_, document, _ := strings.Cut(part, "\n\n")
				require.Contains(t, req.Header("Content-Type"), "multipart/mixed")
				assert.Contains(t, req.Body(), current+"\r\n\r\n"+document+"\r\n--")
			})
		})
	}
}

func TestAssertedIdentityIsCopiedBothWays(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.core.Send(start + asserted(identity) + asserted("tel:+12025550107") + info(fire1, raise))
		req := r.relayed()
		assert.Equal(t, "<"+identity+">, <tel:+12025550107>", req.Header("P-Asserted-Identity"))

		r.controlling.Reply(req, 202, asserted("sip:controlling@fire.example"))
		res := r.core.Expect("SIP/2.0 200 OK")
		assert.Equal(t, "<sip:controlling@fire.example>", res.Header("P-Asserted-Identity"))
	})
}

func TestRefusalReachesTheClientAndRollsBack(t *testing.T) {
	for _, status := range []int{403, 503, 603} {
		withRig(t, nil, func(t *testing.T, r *rig) {
			r.limitTo(1)
			r.core.Send(message(fire1, raise))
			req := r.relayed()
			sent := r.controlling.Reply(req, status, "Warning: 399 cf.example \"120 not here\"\nRetry-After: 7\n"+siptest.Info(cancel))

			res := r.core.Expect(statusLine(status))
			assert.Equal(t, `399 cf.example "120 not here"`, res.Header("Warning"))
			assert.Equal(t, "7", res.Header("Retry-After"))
			assert.Equal(t, sent.Header("Content-Type"), res.Header("Content-Type"))
			assert.Equal(t, sent.Body(), res.Body())
			assert.Empty(t, r.affiliations())
			r.relay(message(fire2, raise)) // the one place is free again
		})
	}
}

func TestTimeoutGives504AndRollsBack(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.limitTo(1)
		began := time.Now()
		r.core.Send(message(fire1, raise))
		req := r.relayed()
		r.core.Expect("SIP/2.0 504")
		assert.Equal(t, 10*time.Second, time.Since(began))

		r.controlling.Reply(req, 200, "")
		r.core.Quiet()
		assert.Empty(t, r.affiliations())
		r.relay(message(fire2, raise))
	})
}

func TestAnswerThatConcernsTheHopGives502(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		for _, status := range []int{302, 401, 407} {
			r.core.Send(message(fire1, raise))
			r.answer(r.relayed(), status, 502)
		}
		assert.Empty(t, r.affiliations())
	})
}
