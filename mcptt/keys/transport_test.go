package keys_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
	"github.com/mcptt-go/sdk/internal/server/kms"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/mcptt/keys"
)

var (
	trk       = keys.TransportKey{ID: 1, Secret: [32]byte{171, 205}}
	ink       = keys.TransportKey{ID: 2, Secret: [32]byte{2}}
	transport = &kmsdoc.Transport{User: string(user), Encryption: kmsdoc.Key(trk), Integrity: kmsdoc.Key(ink)}
)

func transportRig(now func() time.Time) *rig {
	r := newRig(kms.Options{Transport: transport, Now: now})
	r.config.Transport = &keys.TransportKeys{Transport: trk, Integrity: ink}
	return r
}

func TestTransportKeys(t *testing.T) {
	t.Parallel()
	var exchanges []exchange
	synctest.Test(t, func(t *testing.T) {
		// The KMS refuses the first request, whose time is an hour out.
		r := transportRig(func() time.Time { return time.Now().Add(time.Hour) })
		require.NoError(t, newKeyError(t, r.start(t)))
		synctest.Wait()
		exchanges = r.exchanges[1:]
		assert.NotRegexp(t, "171|abcd", fmt.Sprintf("%v %#v %x", r.config.Transport, r.config.Transport, trk))
	})
	require.Len(t, exchanges, 3)
	assert.Contains(t, string(exchanges[1].request), `Id="request" Version="1.1.0"><UserUri>sip:unit7@fire.example</UserUri>`+
		`<KmsUri>kms.fire.example</KmsUri><Time>2000-01-01T01:00:00Z</Time>`+
		`<ClientReqUrl>https://kms.fire.example/keymanagement/identity/v1/keyprov</ClientReqUrl></KmsRequest><Signature `)
	assert.Equal(t, 3, strings.Count(string(exchanges[1].answer), "<EncryptedKey "))
	for _, e := range exchanges[:2] {
		conformancetest.Validate(t, "kms-interface.xsd", e.request)
		conformancetest.Validate(t, "kms-interface.xsd", e.answer)
	}
}

func TestWithTransportKeysOnlyASignedAnswerCounts(t *testing.T) {
	r := transportRig(nil)
	for cause, edit := range map[string][2]string{
		"covers something else": {`<UserKeyOffset>0`, "<UserKeyOffset>1"},
		"signature covers":      {`<KmsResponse .*</KmsResponse>`, `<KmsResponse Id="response"/><Object>$0</Object>`},
		"it is not signed":      {`<Signature .*</Signature>`, ""},
		"is unknown":            {`AAAAAg==`, "AAAAAw=="},
	} {
		r.rewrite(edit[0], edit[1])
		source := r.start(t)
		err := newKeyError(t, source)
		source.Close()
		require.ErrorIs(t, err, keys.ErrNotAuthentic)
		require.ErrorContains(t, err, cause)
	}

	r.edit = nil
	for cause, wrong := range map[string]*keys.TransportKeys{
		"not our transport key": {Transport: ink, Integrity: ink}, "wrong transport keys": {Transport: trk},
	} {
		r.config.Transport = wrong
		source := r.start(t)
		require.ErrorContains(t, newKeyError(t, source), cause)
		source.Close()
	}
}

func TestAnswersOfAnotherVendorsKMS(t *testing.T) {
	t.Parallel()
	const alice, period = "alice@org.com", 625
	response, err := kmsdoc.ParseResponse(conformancetest.KeyVectors(t, "kms-init-response.xml"), nil)
	require.NoError(t, err)
	assert.Zero(t, response.Time(), "it has no zone")
	domain, err := response.Certificate(time.Now())
	require.NoError(t, err)

	answer := conformancetest.KeyVectors(t, "kms-keyprov-response.xml")
	response, err = kmsdoc.ParseResponse(answer, nil)
	require.NoError(t, err)
	issued, err := response.Keys(alice, period, time.Now())
	require.NoError(t, err)
	uid := domain.UID(alice, period)
	assert.Equal(t, fmt.Sprintf("<UserID>%x<", uid), string(regexp.MustCompile(`<UserID>.*<`).Find(answer)))
	form, err := domain.CheckKeys(uid, issued)
	require.NoError(t, err)
	assert.Equal(t, mikey.Hex, form)
}

func FuzzKMSResponse(f *testing.F) {
	r := transportRig(nil)
	r.config.Transport.Transport = ink // The exchange then ends before any costly check.
	source := r.start(f)
	_, _, err := source.NewKey(f.Context(), psi)
	require.Error(f, err)
	source.Close()
	for _, e := range r.exchanges {
		f.Add(e.answer, false)
	}
	f.Fuzz(func(t *testing.T, data []byte, sign bool) {
		if signed, err := transport.Sign(data); sign && err == nil {
			data = signed
		}
		for _, shared := range []*kmsdoc.Transport{nil, transport} {
			response, err := kmsdoc.ParseResponse(data, shared)
			if err != nil {
				continue
			}
			if domain, err := response.Certificate(time.Now()); err == nil {
				require.NoError(t, domain.Check())
			}
			if issued, err := response.Keys(user, r.Domain().PeriodAt(time.Now()), time.Now()); err == nil {
				require.NotEmpty(t, issued.RSK)
			}
		}
	})
}
