package mcptt

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Short names for package join, for the calls until they are a part themselves.

const transactionLimit = wire.TransactionLimit

type reply struct {
	sipmsg.Outcome
	response *sip.Response
	err      error
}

func replyOf(re wire.Reply) reply  { return reply{re.Outcome, re.Response, re.Err} }
func unsendable(cause error) reply { return replyOf(wire.Unsendable(cause)) }

func (c *Client) sender(psi URI) sipmsg.Sender           { return c.member.Sender(psi) }
func (c *Client) reachableSender(psi URI) *sipmsg.Sender { return c.member.ReachableSender(psi) }
func (c *Client) contact() URI                           { return c.member.Contact() }
func (c *Client) route(req *sip.Request) *sip.Request    { return c.member.Route(req) }

func (c *Client) whenOnline(limit time.Duration, giveUp func(error) bool, then func(error)) {
	c.member.WhenOnline(limit, giveUp, then)
}

func (c *Client) send(req *sip.Request, unbuilt error, then func(reply)) *sipua.ClientTx {
	return c.member.Send(req, unbuilt, func(re wire.Reply) { then(replyOf(re)) })
}

func (c *Client) onReply(then func(reply)) func(*sip.Response, error) {
	return c.member.OnReply(func(re wire.Reply) { then(replyOf(re)) })
}

func (c *Client) readReply(res *sip.Response, err error) reply {
	return replyOf(c.member.ReadReply(res, err))
}

func (c *Client) rejoinAfter(re reply) bool {
	return c.member.RejoinAfter(wire.Reply{Outcome: re.Outcome, Response: re.response, Err: re.err})
}
