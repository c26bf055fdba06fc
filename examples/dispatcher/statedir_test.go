package main

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

func dirWith(t *testing.T, name, content string) string {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	return dir
}

// contentOf reads the one file that the parts of a pattern match.
func contentOf(t *testing.T, pattern ...string) string {
	names, err := filepath.Glob(filepath.Join(pattern...))
	require.NoError(t, err)
	require.Len(t, names, 1)
	content, err := os.ReadFile(names[0])
	require.NoError(t, err)
	return string(content)
}

func TestARestartKeepsTheTokenTheBoardAndTheTimeline(t *testing.T) {
	n, dir := newNetwork(t, nil), filepath.Join(t.TempDir(), "new", "state")
	before, p := n.console("-state-dir", dir)
	n.notify(engine, fireground)
	n.notify(ladder, fireground)
	n.call(engine, mcptt.Emergency)
	p.awaitCaller(engine)
	before.acknowledge(sightOf(p.awaitCard(engine)))
	p.awaitEntries(kindAcknowledged)
	before.stop()

	after := startConsole(t, n.flags("-state-dir", dir))
	again := after.open()
	assert.Equal(t, before.token, after.token)
	assert.Equal(t, p.timeline, again.timeline[:len(p.timeline)])
	assert.Equal(t, p.groups[0].groupNote, again.groups[0].groupNote)
	for _, user := range []mcptt.URI{engine, ladder} {
		want := p.card(user)
		want.Doubtful = true
		assert.Equal(t, want, again.card(user))
	}
	for _, name := range []string{tokenFile, recordFile} {
		info, err := os.Stat(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.True(t, info.Mode().Perm() == 0o600 || runtime.GOOS == "windows", "%s is %v", name, info.Mode())
	}
}

func TestAnAlertSurvivesAKill(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	_, command := startProgram(t, n.flags("-state-dir", dir)...)
	n.notify(engine, fireground)
	require.NoError(t, command.Process.Kill())
	require.Error(t, command.Wait())

	shown := startConsole(t, n.flags("-state-dir", dir)).open().card(engine)
	assert.True(t, shown.active() && shown.Unseen)
}

func TestWithoutADirectoryEachStartHasANewToken(t *testing.T) {
	n := newNetwork(t, nil)
	first, second := startConsole(t, n.flags()), startConsole(t, n.flags())
	assert.NotEqual(t, first.token, second.token)
	assert.Regexp(t, tokenForm, first.token)
}

// The fixture is never changed: every release has to open it.
func TestFormat1Opens(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	past, err := decodeRecord([]byte(contentOf(t, dir, recordFile)))
	require.NoError(t, err)
	assert.Equal(t, map[mcptt.URI]groupNote{
		fireground: {Emergency: true, By: engine, Updated: 1790000003000, Unseen: true},
		rescue:     {Peril: true, Updated: 1790000003500},
	}, past.Alarms)

	c := startConsole(t, n.flags("-state-dir", dir))
	p := c.open()
	assert.Equal(t, "FIXTURE-token_of_format_1", c.token)
	assert.Equal(t, card{
		ID: cardIDOf(fireground, engine), Group: fireground, User: engine, Alias: "sip:attack-1@fire.example", Organisation: "Station 7 <Süd>",
		Fix:    fix{Located: true, Latitude: 53.4075, Longitude: -2.9919, Accuracy: 25, Cell: "2340150000000000000000000000000101", Taken: 1790000000500},
		Raised: 1790000001000, Updated: 1790000002000, Serial: 42, Doubtful: true,
	}, p.card(engine))
	assert.Equal(t, card{
		ID: cardIDOf(fireground, ladder), Group: fireground, User: ladder,
		Raised: 1790000004000, Updated: 1790000004000, Serial: 43, Unseen: true, Ended: 1790000005000, EndedBy: ladder,
	}, p.card(ladder))
	assert.Equal(t, []entry{
		{Serial: 41, Time: 1790000000000, Kind: kindLinkDown, Detail: "offline"},
		{Serial: 42, Time: 1790000002000, Kind: kindRepeat, User: engine, Group: fireground},
		{Serial: 43, Time: 1790000004000, Kind: kindAlert, User: ladder, Group: fireground},
		{Serial: 44, Time: 1790000005000, Kind: kindAlertEnded, User: ladder, Group: fireground, By: ladder},
	}, p.timeline[:4])
	assert.True(t, p.reports("was not restored, and may still hold"), "the fixture has no Store, which holds the groups' states")
	assert.Equal(t, groupNote{Emergency: true, By: engine, Updated: 1790000003000, Unseen: true, Doubtful: true}, p.groups[0].groupNote)
	assert.Zero(t, c.dismiss(order{What: targetEmergency, Group: fireground, Updated: 1790000003000}))
	assert.Zero(t, c.open().groups[0].groupNote)
}

func TestTheKeysAddedToFormat1Open(t *testing.T) {
	past, err := decodeRecord([]byte(contentOf(t, "testdata", "format1-added-keys.json")))
	require.NoError(t, err)
	const formed = "sip:adhoc-1@fire.example"
	assert.ElementsMatch(t, []card{
		{ID: cardIDOf(fireground, engine), Group: fireground, User: engine, Raised: 1790000061000, Updated: 1790000061000, Began: 1790000001000, Unconfirmed: true},
		{ID: cardIDOf(formed, ladder), Group: formed, User: ladder, Raised: 1, Moved: 2, AdHoc: true},
		{ID: cardIDOf(ladder, ladder), Group: ladder, User: ladder, Raised: 1, Private: true},
	}, past.stored().Alerts)
	assert.Equal(t, map[mcptt.URI]groupNote{
		ladder:     {Emergency: true, Private: true},
		fireground: {Emergency: true, Updated: 1790000003000, Doubtful: true, Unconfirmed: true},
		rescue:     {By: ladder, Updated: 1790000003500, Unseen: true},
	}, past.Alarms)
}

func TestAnAlertThatTheStoreLostStaysUntilItIsCancelled(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	c, p := n.console("-state-dir", dir)
	n.notify(engine, fireground)
	c.acknowledge(sightOf(p.awaitCard(engine)))
	c.stop()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), []byte("not a database"), 0o600))

	c, p = n.console("-state-dir", dir)
	p.await(func() bool { return p.reports(mcptt.ErrStoreDamaged.Error()) })
	require.True(t, p.card(engine).active())
	assert.True(t, p.card(engine).Doubtful)
	assert.False(t, p.logged(kindAlertEnded))
	require.Zero(t, c.cancel(orderFor(p.card(engine))))
	assert.Empty(t, c.open().cards)
}

func TestADamagedFileIsSetAsideAndTheConsoleStarts(t *testing.T) {
	for name, test := range map[string]struct{ file, content string }{
		"empty":        {recordFile, ""},
		"cut short":    {recordFile, `{"version":1,"alerts":[{"user":`},
		"no version":   {recordFile, `null`},
		"wrong type":   {recordFile, `{"version":1,"alerts":7}`},
		"empty alert":  {recordFile, `{"version":1,"alerts":[{}]}`},
		"out of order": {recordFile, `{"version":1,"timeline":[{"serial":2},{"serial":1}]}`},
		"empty token":  {tokenFile, ""},
		"short token":  {tokenFile, "1234\n"},
	} {
		t.Run(name, func(t *testing.T) {
			n, dir := newNetwork(t, nil), dirWith(t, test.file, test.content)
			c := startConsole(t, n.flags("-state-dir", dir))
			assert.True(t, c.open().reports(test.file+" was damaged"))
			c.stop()
			assert.Equal(t, test.content, contentOf(t, dir, test.file+".damaged-*"))
			assert.Equal(t, c.token+"\n", contentOf(t, dir, tokenFile))
			assert.Regexp(t, tokenForm, c.token)
			assert.Contains(t, contentOf(t, dir, recordFile), `{"version":1,`)
		})
	}
}

func TestALaterFormatIsLeftAsItIs(t *testing.T) {
	const later = `{"version":2,"alerts":"of another type"}`
	n, dir := newNetwork(t, nil), dirWith(t, recordFile, later)
	c, p := n.console("-state-dir", dir)
	n.notify(engine, fireground)
	p.await(func() bool { return p.unsaved != "" && p.card(engine).active() })
	assert.Equal(t, "console.json: a later release wrote it, in format 2", p.unsaved)
	c.stop()
	assert.JSONEq(t, later, contentOf(t, dir, recordFile))
}

func TestASecondConsoleLeavesTheFirstOnesDirectoryAlone(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	first := startConsole(t, n.flags("-state-dir", dir))
	second := startConsole(t, n.flags("-state-dir", dir, "-user", "sip:relief@fire.example"))
	p := second.open()
	p.await(func() bool { return p.unsaved != "" })
	first.stop()
	saved := contentOf(t, dir, recordFile)
	second.stop()
	assert.Equal(t, saved, contentOf(t, dir, recordFile))
}

func TestAFailureToSaveIsShownUntilItIsOver(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	obstacle := filepath.Join(dir, recordFile+".new")
	require.NoError(t, os.Mkdir(obstacle, 0o700))
	p := startConsole(t, n.flags("-state-dir", dir)).open()
	p.await(func() bool { return p.unsaved != "" })
	assert.Contains(t, p.unsaved, obstacle)

	require.NoError(t, os.Remove(obstacle))
	p.await(func() bool { return p.unsaved == "" })
	assert.Contains(t, contentOf(t, dir, recordFile), `"kind":"started"`)
}
