package sipua

import "time"

const (
	// maxAnswerMemory holds some 50,000 ordinary responses.
	maxAnswerMemory = 32 << 20
	answerOverhead  = 128
)

// answerMemory is all that remains of finished server transactions: enough to know a repeated request and to
// answer it again. Past its limit it forgets the oldest first.
type answerMemory struct {
	responses map[serverKey][]byte // nil where a repeat gets no response
	queue     []rememberedAnswer   // oldest first
	size      int
	sweep     Timer
}

type rememberedAnswer struct {
	key     serverKey
	size    int
	expires time.Duration
}

func (a *Agent) remember(key serverKey, response []byte) {
	m := &a.answers
	if m.responses == nil {
		m.responses = map[serverKey][]byte{}
	}
	size := len(key) + len(response) + answerOverhead
	m.responses[key] = response
	m.queue = append(m.queue, rememberedAnswer{key, size, a.now() + transactionTimeout})
	for m.size += size; m.size > maxAnswerMemory; {
		m.forgetOldest()
	}
	if !m.sweep.armed() {
		a.arm(&m.sweep, transactionTimeout, a.sweepAnswers)
	}
}

func (a *Agent) sweepAnswers() {
	m, now := &a.answers, a.now()
	for len(m.queue) > 0 && m.queue[0].expires <= now {
		m.forgetOldest()
	}
	if len(m.queue) == 0 {
		m.responses, m.queue = nil, nil // a map never shrinks
		return
	}
	a.arm(&m.sweep, max(m.queue[0].expires-now, time.Second), a.sweepAnswers)
}

func (m *answerMemory) forgetOldest() {
	delete(m.responses, m.queue[0].key)
	m.size -= m.queue[0].size
	m.queue[0] = rememberedAnswer{}
	m.queue = m.queue[1:]
}
