package registrar

import (
	"log/slog"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
)

func TestFullMailboxGivesUpItsOldestWaitingLetter(t *testing.T) {
	r := New(nil, Policy{}, slog.New(slog.DiscardHandler))
	mailbox := &r.Open("sip:gone@fire.example").Notifications
	givenUp := map[int]error{}
	for i := range maxLetters + 2 {
		mailbox.Post(Letter{Done: func(_ *sip.Response, err error) { givenUp[i] = err }})
	}
	assert.Equal(t, map[int]error{1: errFull, 2: errFull}, givenUp)
	assert.Equal(t, maxLetters, r.Undelivered())
}
