package sipua

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

const (
	wwwChallenge   = `WWW-Authenticate: Digest realm="fire", nonce="n1", qop="auth"`
	proxyChallenge = `Proxy-Authenticate: Digest realm="edge", nonce="p1", qop="auth"`
)

var digestField = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^, ]*))`)

func digestFields(value string) map[string]string {
	fields := map[string]string{}
	for _, match := range digestField.FindAllStringSubmatch(value, -1) {
		fields[match[1]] = match[2] + match[3]
	}
	return fields
}

// verify checks a request's credentials by the formulas of RFC 7616 3.4, and returns their fields.
func verify(t *testing.T, m message, header, password string) map[string]string {
	t.Helper()
	f := digestFields(m.header(header))
	hash := func(parts ...string) string {
		data := []byte(strings.Join(parts, ":"))
		if strings.HasPrefix(f["algorithm"], "SHA-256") {
			return fmt.Sprintf("%x", sha256.Sum256(data))
		}
		return fmt.Sprintf("%x", md5.Sum(data))
	}
	start := strings.Fields(m.text)
	require.Equal(t, start[1], f["uri"])
	a1, a2 := hash("unit7", f["realm"], password), hash(start[0], start[1])
	if strings.HasSuffix(f["algorithm"], "-sess") {
		a1 = hash(a1, f["nonce"], f["cnonce"])
	}
	if _, body, _ := strings.Cut(m.text, "\r\n\r\n"); f["qop"] == "auth-int" {
		a2 = hash(start[0], start[1], hash(body))
	}
	want := hash(a1, f["nonce"], f["nc"], f["cnonce"], f["qop"], a2)
	if f["qop"] == "" {
		want = hash(a1, f["nonce"], a2)
	}
	require.Equal(t, want, f["response"])
	return f
}

func TestDigestMatchesTheExampleOfRFC2617(t *testing.T) {
	c, ok := parseChallenge(`Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"`)
	require.True(t, ok)
	c.password, c.cnonce = "Circle Of Life", "0a4f113b"
	h, err := c.answer("Mufasa", outgoing{Request: sip.NewRequest("GET", sip.Uri{}), uri: "/dir/index.html"})
	require.NoError(t, err)
	require.Equal(t, "6629fae49393a05397450978507c4ef1", digestFields(h.Value())["response"])
}

func TestChallengeIsAnswered(t *testing.T) {
	for params, want := range map[string][2]string{
		``:                                    {"", ""},
		`, algorithm=MD5, qop="auth"`:         {"MD5", "auth"},
		`, ALGORITHM=SHA-256, QOP="x, auth"`:  {"SHA-256", "auth"},
		`, algorithm=MD5-sess, qop=auth`:      {"MD5-sess", "auth"},
		`, algorithm=SHA-256-sess, qop=auth`:  {"SHA-256-sess", "auth"},
		`,algorithm="MD5",qop="auth-int",a=b`: {"MD5", "auth-int"},
	} {
		run(t, TCP, func(r *rig) {
			req := sized(ourRequest(sip.MESSAGE), 10)
			req.Recipient.UriParams = sip.HeaderParams{{K: "user", V: "phone"}}
			tx, o := r.send(req)
			first := r.peer.expect("MESSAGE")
			r.peer.reply(first, 401, "WWW-Authenticate: Bearer realm=x",
				`WWW-Authenticate: Digest realm="fire", nonce="n0", algorithm=SHA-3`,
				`WWW-Authenticate: Digest realm="fire", nonce="n1", opaque="o,1"`+params,
				`WWW-Authenticate: Digest realm="fire", nonce="n2"`)
			second := r.peer.expect("MESSAGE sip:psi@fire.example;user=phone ")
			f := verify(r.t, second, "Authorization", "secret")
			require.Equal(r.t, []string{"n1", "o,1", want[0], want[1]}, []string{f["nonce"], f["opaque"], f["algorithm"], f["qop"]})
			require.Equal(r.t, "2694 MESSAGE", second.header("CSeq"))
			require.NotEqual(r.t, first.header("Via"), second.header("Via"))
			r.peer.reply(second, 200)
			o.is(200)
			require.Equal(r.t, uint32(2694), tx.CSeq())
		}, withPassword)
	}
}

func TestRememberedChallengesSaveARoundTrip(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.send(ourRequest(sip.REGISTER))
		r.peer.reply(r.peer.expect("REGISTER"), 407, proxyChallenge)
		r.peer.reply(r.peer.expect("REGISTER"), 401, wwwChallenge)
		register := r.peer.expect("REGISTER")
		require.Equal(r.t, "00000001", verify(r.t, register, "Authorization", "secret")["nc"])
		require.Equal(r.t, "00000002", verify(r.t, register, "Proxy-Authorization", "secret")["nc"])
		r.peer.reply(register, 200)

		_, o := r.send(ourRequest(sip.MESSAGE))
		m := r.peer.expect("MESSAGE")
		require.Equal(r.t, "00000003", verify(r.t, m, "Proxy-Authorization", "secret")["nc"])
		require.Empty(r.t, m.header("Authorization"), "the registrar's response is for the registrar")
		r.peer.reply(m, 407, strings.Replace(proxyChallenge, "p1", "p2", 1))
		m = r.peer.expect("MESSAGE")
		f := verify(r.t, m, "Proxy-Authorization", "secret")
		require.Equal(r.t, []string{"p2", "00000001"}, []string{f["nonce"], f["nc"]})
		r.peer.reply(m, 200)
		o.is(200)
	}, withPassword)
}

func TestWrongPasswordFailsAfterOneTry(t *testing.T) {
	run(t, TCP, func(r *rig) {
		_, o := r.send(ourRequest(sip.REGISTER))
		r.peer.reply(r.peer.expect("REGISTER"), 401, wwwChallenge)
		r.peer.reply(r.peer.expect("REGISTER"), 401, strings.Replace(wwwChallenge, "n1", "n2", 1))
		r.peer.expectNothing()
		o.failed(ErrCredentials)
		require.EqualError(r.t, o.err, `authentication failed (401, realm "fire"): the user name or password was refused`)
	}, withPassword)
}

func TestStaleNonceIsReplacedButNotForEver(t *testing.T) {
	run(t, TCP, func(r *rig) {
		_, o := r.send(ourRequest(sip.MESSAGE))
		for i := range maxChallenges + 1 {
			r.peer.reply(r.peer.expect("MESSAGE"), 407, fmt.Sprintf(`Proxy-Authenticate: Digest realm="edge", nonce="%d", stale=TRUE`, i))
		}
		r.peer.expectNothing()
		o.failed(errEndless)
	}, withPassword)
}

func TestChallengeThatCannotBeAnswered(t *testing.T) {
	run(t, TCP, func(r *rig) {
		_, o := r.send(ourRequest(sip.MESSAGE))
		r.peer.reply(r.peer.expect("MESSAGE"), 401, wwwChallenge)
		o.is(401)

		withPassword(r)
		_, o = r.send(ourRequest(sip.MESSAGE))
		r.peer.reply(r.peer.expect("MESSAGE"), 401, akaChallenge("r"))
		o.failed(errNoChallenge)
	})
}

func TestDialogRequestsAuthenticate(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		r.peer.reply(invite, 407, proxyChallenge)
		require.Equal(r.t, "2693 ACK", r.peer.expect("ACK").header("CSeq"))
		invite = r.peer.expect("INVITE")
		verify(r.t, invite, "Proxy-Authorization", "secret")
		r.peer.reply(invite, 200, theirContact)
		ack := r.peer.expect("ACK")
		require.Equal(r.t, "2694 ACK", ack.header("CSeq"))
		require.Equal(r.t, invite.header("Proxy-Authorization"), ack.header("Proxy-Authorization"))

		c.info()
		c.info()
		r.peer.reply(r.peer.expect("INFO"), 401, wwwChallenge)
		require.Equal(r.t, "2696 INFO", r.peer.expect("INFO").header("CSeq"))
		again := r.peer.expect("INFO")
		require.Equal(r.t, "2697 INFO", again.header("CSeq"))
		verify(r.t, again, "Authorization", "secret")
	}, withPassword)
}

func TestEndedInviteIsNotRetriedForAChallenge(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		left := c.hangUp()
		r.peer.reply(invite, 407, proxyChallenge)
		r.peer.expect("ACK")
		r.peer.expectNothing()
		left.is(0)
	}, withPassword)
}

func akaChallenge(rand string) string {
	nonce := base64.StdEncoding.EncodeToString([]byte(strings.Repeat(rand, 16) + strings.Repeat("a", 16) + "more"))
	return `WWW-Authenticate: Digest realm="ims", algorithm=AKAv1-MD5, qop="auth", nonce="` + nonce + `"`
}

func withSIM(sim func(ctx context.Context, rand, autn []byte) (AKAResult, error)) func(*rig) {
	return func(r *rig) { r.auth = NewAuthenticator(Credentials{Username: "unit7", AKA: sim}) }
}

func TestSIMAnswersAKAAfterResynchronising(t *testing.T) {
	var asked []string
	run(t, TCP, func(r *rig) {
		_, o := r.send(ourRequest(sip.REGISTER))
		m := r.peer.expect("REGISTER")
		require.Equal(r.t, `Digest username="unit7", realm="fire.example", nonce="", uri="sip:psi@fire.example", response=""`, m.header("Authorization"))
		r.peer.reply(m, 401, akaChallenge("1"))
		m = r.peer.expect("REGISTER")
		require.Equal(r.t, "c3luYw==", verify(r.t, m, "Authorization", "")["auts"])
		r.peer.reply(m, 401, akaChallenge("2"))
		m = r.peer.expect("REGISTER")
		f := verify(r.t, m, "Authorization", "\x00\xffres")
		require.Equal(r.t, []string{"AKAv1-MD5", ""}, []string{f["algorithm"], f["auts"]})
		r.peer.reply(m, 200)
		o.is(200)

		r.send(ourRequest(sip.PUBLISH))
		r.peer.reply(r.peer.expect("PUBLISH"), 401, akaChallenge("2"))
		verify(r.t, r.peer.expect("PUBLISH"), "Authorization", "\x00\xffres")
		require.Equal(r.t, []string{"1111111111111111 aaaaaaaaaaaaaaaa", "2222222222222222 aaaaaaaaaaaaaaaa"}, asked)
	}, withSIM(func(_ context.Context, rand, autn []byte) (AKAResult, error) {
		if asked = append(asked, string(rand)+" "+string(autn)); rand[0] == '1' {
			return AKAResult{AUTS: []byte("sync")}, nil
		}
		return AKAResult{RES: []byte("\x00\xffres")}, nil
	}))
}

func TestFailingSIMFailsOnlyItsRequest(t *testing.T) {
	forged := errors.New("the network's MAC is wrong")
	run(t, TCP, func(r *rig) {
		challenged := func(challenge string) *outcome {
			_, o := r.send(ourRequest(sip.REGISTER))
			r.peer.reply(r.peer.expect("REGISTER"), 401, challenge)
			return o
		}
		slow := challenged(akaChallenge("s"))
		challenged(akaChallenge("f")).failed(forged)
		challenged(`WWW-Authenticate: Digest realm="ims", algorithm=AKAv1-MD5, nonce="c2hvcnQ="`).failed(errAKANonce)
		slow.pending()
		r.pass(simTimeout)
		slow.failed(ErrCredentials)
	}, withSIM(func(ctx context.Context, rand, _ []byte) (AKAResult, error) {
		if rand[0] == 's' {
			<-ctx.Done()
		}
		return AKAResult{}, forged
	}))
}
