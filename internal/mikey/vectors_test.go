package mikey

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

// hexBytes is a number in a file of vectors.
type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func vectors[T any](t *testing.T, file string) (values T) {
	t.Helper()
	require.NoError(t, json.Unmarshal(conformancetest.KeyVectors(t, file), &values))
	return values
}

// rfcVectors returns one section. Its names differ in case only, which a struct cannot tell.
func rfcVectors(t *testing.T, section string) (values map[string]hexBytes) {
	t.Helper()
	sections := vectors[map[string]map[string]json.RawMessage](t, "rfc6507-6508-6509.json")
	delete(sections[section], "n")
	text, err := json.Marshal(sections[section])
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &values))
	return values
}

func scalar(b []byte) [32]byte { return [32]byte(append(make([]byte, 32-len(b)), b...)) }

func TestRFC6507(t *testing.T) {
	v := rfcVectors(t, "rfc6507_eccsi")
	drawn := func(name string) *bytes.Reader {
		n := scalar(v[name])
		return bytes.NewReader(n[:])
	}
	assert.EqualValues(t, v["kpak"], eccsi.KPAK(scalar(v["ksak"])))
	key, err := eccsi.IssueKey(drawn("v"), scalar(v["ksak"]), v["id"])
	require.NoError(t, err)
	assert.Equal(t, eccsi.Key{SSK: v["ssk"], PVT: v["pvt"]}, key)
	require.NoError(t, eccsi.CheckKey(v["kpak"], v["id"], key))

	signature, err := eccsi.Sign(drawn("j"), v["kpak"], v["id"], key, v["message"])
	require.NoError(t, err)
	assert.EqualValues(t, v["signature"], signature)
	require.NoError(t, eccsi.Verify(v["kpak"], v["id"], v["message"], signature))
	require.Error(t, eccsi.Verify(v["kpak"], v["id"], v["message"], slices.Concat(make([]byte, 64), key.PVT)))
}

func TestRFC6508(t *testing.T) {
	t.Parallel()
	v := rfcVectors(t, "rfc6508_sakke")
	assert.EqualValues(t, v["Z"], sakke.PublicKey(v["z"]))
	assert.EqualValues(t, v["rsk"], sakke.IssueKey(v["z"], v["id"]))
	require.NoError(t, sakke.CheckKey(v["Z"], v["id"], v["rsk"]))

	encapsulated, err := sakke.Encapsulate(v["Z"], v["id"], [16]byte(v["ssv"]))
	require.NoError(t, err)
	assert.EqualValues(t, slices.Concat(v["R"], v["H"]), encapsulated)
	secret, err := sakke.Decapsulate(v["Z"], v["id"], v["rsk"], encapsulated)
	require.NoError(t, err)
	assert.EqualValues(t, v["ssv"], secret[:])
}

func TestRFC6509(t *testing.T) {
	t.Parallel()
	generator := rfcVectors(t, "rfc6509_parameter_set_1")["P"]
	assert.EqualValues(t, generator, sakke.PublicKey([]byte{1}))
	// With Z = P and the identity zero, a key's check is that pair(P, P) = g.
	require.NoError(t, sakke.CheckKey(generator, nil, generator))
}

// The values are those of TS 33.180 F.2.1.2.
func TestUID(t *testing.T) {
	d := Domain{URI: "kms.example.org", PeriodLength: 2592000}
	period := d.PeriodAt(TimeOf(3599719634 << 32))
	assert.EqualValues(t, 1388, period)
	uid := d.UID("sip:user@example.org", period)
	assert.Equal(t, "3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b", hex.EncodeToString(uid[:]))
}

func TestParametersKey(t *testing.T) {
	v := vectors[struct {
		V map[string]hexBytes `json:"key_parameters_key"`
	}](t, "derivations.json").V
	assert.EqualValues(t, v["derived"], parametersKey([16]byte(v["key"]), v["key_id"]))
}

// vendorMessage is another vendor's message, with what it should give.
type vendorMessage struct {
	From, To  string
	Message   string   `json:"i_message_base64"`
	KeyID     hexBytes `json:"key_id"`
	Key, Rand hexBytes
}

// open checks the message, and returns its key parameters.
func (v vendorMessage) open(t *testing.T, d Domain, rsk []byte) (parameters []byte) {
	t.Helper()
	m, err := Parse([]byte(v.Message))
	require.NoError(t, err)
	transfer := Transfer{Domain: d, From: v.From, To: v.To, Now: m.Time.Add(time.Second)}
	assert.Equal(t, 2025, m.Time.Year())
	require.NoError(t, transfer.Verify(m))
	key, err := transfer.Open(m, func(data []byte) ([16]byte, error) {
		return sakke.Decapsulate(d.PubEncKey, d.Form.Of(d.UID(v.To, d.PeriodAt(m.Time))), rsk, data)
	})
	require.NoError(t, err)
	assert.EqualValues(t, v.Key, key.Secret[:])
	assert.EqualValues(t, v.Rand, key.Rand)

	id := key.ID
	if id>>28 == 0 { // A group key travels under an ID for each user (F.1.3).
		id ^= binary.BigEndian.Uint32(xmlsec.KDF(key.Secret[:], 0x50, []byte(v.To))[28:]) & (1<<28 - 1)
	}
	assert.Equal(t, binary.BigEndian.Uint32(v.KeyID), id)
	parameters, err = m.openParameters(key)
	require.NoError(t, err)
	return parameters
}

func TestAleaVectors(t *testing.T) {
	t.Parallel()
	v := vectors[struct {
		KMS struct {
			URI    string
			Length int64    `json:"key_period"`
			Period int64    `json:"key_period_no"`
			Enc    hexBytes `json:"pub_enc_key"`
			Auth   hexBytes `json:"pub_auth_key"`
		}
		Users []struct {
			URI                string
			UID, RSK, SSK, PVT hexBytes
		}
		Messages []vendorMessage
	}](t, "mikey-alea.json")
	d := Domain{URI: v.KMS.URI, PeriodLength: v.KMS.Length, PubEncKey: v.KMS.Enc, PubAuthKey: v.KMS.Auth}
	require.NoError(t, d.Check())
	rsk := map[string][]byte{}
	for _, user := range v.Users {
		assert.Equal(t, UID(user.UID), d.UID(user.URI, v.KMS.Period))
		require.NoError(t, eccsi.CheckKey(d.PubAuthKey, user.UID, eccsi.Key{SSK: user.SSK, PVT: user.PVT}))
		rsk[user.URI] = user.RSK
	}
	require.Len(t, v.Messages, 2)
	csk, gmk := v.Messages[0], v.Messages[1]
	assert.Nil(t, csk.open(t, d, rsk[csk.To]))
	parameters := gmk.open(t, d, rsk[gmk.To])
	assert.Equal(t, []byte{0, 0, 0, 0}, parameters[1:5], "status")
	assert.Contains(t, string(parameters), "sip:g4.chat@veronica-cluster")
}

// listed is the text of Streamwide's vectors: a name, a colon and a value to a line.
type listed string

func (l listed) all(name string) (values []string) {
	for _, match := range regexp.MustCompile(`(?m)^[ *]*`+name+`[ :]+([^ :].*?)\s*$`).FindAllStringSubmatch(string(l), -1) {
		values = append(values, match[1])
	}
	return values
}

func (l listed) number(t *testing.T, name string, i int) int64 {
	t.Helper()
	n, err := strconv.ParseInt(l.all(name)[i], 10, 64)
	require.NoError(t, err)
	return n
}

func (l listed) bytes(t *testing.T, name string, i int) (b hexBytes) {
	t.Helper()
	require.NoError(t, b.UnmarshalText([]byte(l.all(name)[i])))
	return b
}

func TestStreamwideVectors(t *testing.T) {
	t.Parallel()
	v := listed(conformancetest.KeyVectors(t, "StreamwideTestVectors.md"))
	require.Len(t, v.all("generated uid"), 5)
	for i, uri := range v.all("uri") {
		d := Domain{URI: v.all("kms_uri")[i], PeriodLength: v.number(t, "key_period", i), PeriodOffset: v.number(t, "key_period_offset", i)}
		assert.Equal(t, UID(v.bytes(t, "generated uid", i)), d.UID(uri, v.number(t, "current_key_period_no", i)))
	}

	d := Domain{
		URI: v.all("KmsUri")[0], PeriodLength: v.number(t, "UserKeyPeriod", 0),
		PubEncKey: v.bytes(t, "PubEncKey", 0), PubAuthKey: v.bytes(t, "PubAuthKey", 0),
	}
	rsk := map[string][]byte{}
	for i, uri := range v.all("UserUri") {
		assert.Equal(t, UID(v.bytes(t, "UserID", i)), d.UID(uri, v.number(t, "KeyPeriodNo", i)))
		rsk[uri] = v.bytes(t, "UserDecryptKey", i)
	}
	require.Len(t, v.all("I-MESSAGE"), 4)
	for i, text := range v.all("I-MESSAGE") {
		const kind = "(?:GMK|CSK|PCK)"
		message := vendorMessage{
			From: v.all("Initiator URI")[i], To: v.all("Responder URI")[i], Message: text,
			Key: v.bytes(t, kind, i), KeyID: v.bytes(t, kind+"-ID", i), Rand: v.bytes(t, kind+"-RAND", i),
		}
		parameters := message.open(t, d, rsk[message.To])
		if strings.Contains(message.To, "legacy") {
			assert.Nil(t, parameters)
		} else {
			assert.Equal(t, []byte{0, 0, 0, 1}, parameters[1:5], "status")
		}
	}
}
