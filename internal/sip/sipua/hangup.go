package sipua

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"
)

// End ends the dialog with CANCEL or BYE, as its state needs. A 2xx that crosses the CANCEL gets ACK and then BYE.
// done, which may be nil, learns whether the peer confirmed the end. No other callback of the dialog follows.
func (d *Dialog) End(done func(error)) {
	d.hungUp = true
	d.leave()
	d.handler, d.onAnswer = DialogHandler{}, nil
	for _, r := range d.queue {
		r.done = nil
	}
	d.queue = nil
	switch {
	case done == nil:
	case d.leaving:
		d.onLeft = append(d.onLeft, done)
	default:
		d.agent.later(func() { done(nil) })
	}
}

// drop ends an established dialog that has failed, and tells the handler.
func (d *Dialog) drop(cause error) {
	if d.state != established {
		return
	}
	if errors.Is(cause, errPeerForgot) {
		d.finish()
	} else {
		d.leave()
	}
	d.report(cause)
}

// leave ends the dialog from this side. It stays known until the peer confirms, so that a crossing BYE gets 200.
func (d *Dialog) leave() {
	if d.state == ended {
		return
	}
	wasInviting := d.state == inviting
	d.stop()
	switch {
	case wasInviting:
		d.outbound.cancel()
	case d.unacked != nil && d.unacked.first: // RFC 3261 15: no BYE before the ACK
	default:
		d.stopAwaitingAck()
		d.sendBye()
	}
	d.leaving = true
}

func (d *Dialog) sendBye() {
	d.send(sip.NewRequest(sip.BYE, sip.Uri{}), func(res *sip.Response, err error) {
		if err == nil && !res.IsSuccess() && res.StatusCode != sip.StatusCallTransactionDoesNotExists {
			err = fmt.Errorf("the peer answered BYE with %d", res.StatusCode)
		}
		d.left(err)
	})
}

// left concludes what leave began.
func (d *Dialog) left(err error) {
	waiting := d.onLeft
	d.leaving, d.onLeft = false, nil
	d.finish()
	for _, done := range waiting {
		d.agent.protect(func() { done(err) })
	}
}

func (d *Dialog) receiveBye() {
	switch d.state {
	case ended:
		d.left(nil)
	case inviting: // it overtook the 2xx, which still needs its ACK
		d.leave()
		d.report(nil)
	default:
		d.finish()
		d.report(nil)
	}
}

// finish ends the dialog without a word to the peer.
func (d *Dialog) finish() {
	d.stop()
	d.stopAwaitingAck()
	if d.agent.dialogs[d.key] == d {
		delete(d.agent.dialogs, d.key)
	}
}

// stop ends whatever goes on inside the dialog.
func (d *Dialog) stop() {
	d.state = ended
	d.turn.Stop()
	d.session.stop()
	if d.outbound != nil {
		d.outbound.tx.finished = true
	}
	if tx := d.inbound; tx != nil { // RFC 3261 15.1.2
		tx.Reply(sip.StatusRequestTerminated)
		d.abortedInbound = tx.onCancel
	}
}

// report tells those who wait, and then the handler, that the dialog has ended.
func (d *Dialog) report(cause error) {
	pending := ErrEnded
	if cause != nil && !errors.Is(cause, ErrEnded) {
		pending = fmt.Errorf("%w: %w", ErrEnded, cause)
	}
	d.answer(nil, pending)
	for len(d.queue) > 0 {
		d.queue[0].finish(nil, pending)
	}
	if d.abortedInbound != nil && !d.hungUp {
		d.agent.protect(d.abortedInbound)
	}
	onEnd := d.handler.OnEnd
	if d.handler, d.abortedInbound = (DialogHandler{}), nil; onEnd != nil {
		onEnd(cause)
	}
}
