package sipmsg_test

import (
	"net"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/sipmsg"
)

func TestEveryRequestCrossesAPlainSipgoStack(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	clientAgent, serverAgent := must(sipgo.NewUA()), must(sipgo.NewUA())
	defer clientAgent.Close()
	defer serverAgent.Close()

	received := make(chan *sip.Request, 1)
	server := must(sipgo.NewServer(serverAgent))
	server.OnNoRoute(func(req *sip.Request, tx sip.ServerTransaction) {
		received <- req
		_ = tx.Respond(must(sender().Accept(req, []byte(offer))))
	})
	go func() { _ = server.ServeTCP(listener) }()

	client := must(sipgo.NewClient(clientAgent))
	requests, errs := goodInputs().buildAll()
	require.Empty(t, errs)
	for _, req := range requests {
		req.SetTransport("TCP")
		req.SetDestination(listener.Addr().String())
		outcome := must(sipmsg.ReadResponse(must(client.Do(t.Context(), req))))
		assert.Equal(t, sipmsg.Outcome{Status: 200, Reason: "OK", Contact: sender().Contact, SDP: []byte(offer)}, outcome)
		assert.Equal(t, req.String(), (<-received).String())
	}
}
