package xmlbody

import (
	"errors"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// Settings is an application/poc-settings+xml body: the service settings of
// one client (RFC 4354, TS 24.379 7.4).
type Settings struct {
	ClientID     string
	ManualAnswer bool
	ProfileIndex int // the user-profile-index of the selected user profile
}

const (
	settingsExtensionSpace = "urn:3gpp:mcsSettings:1.0"
	profileIndexElement    = "selected-user-profile-index"
)

var settingsFormat = xmldoc.Format{Root: "poc-settings", Space: "urn:oma:params:xml:ns:poc:poc-settings", MaxSize: xmldoc.MaxBodySize}

// Marshal writes the body.
func (s Settings) Marshal() ([]byte, error) {
	w := xmldoc.NewWriter(512)
	if s.ClientID == "" {
		w.Check("entity", errNoClientID)
	}
	if s.ProfileIndex < 0 {
		w.Check(profileIndexElement, errors.New("index is negative"))
	}
	mode := "automatic"
	if s.ManualAnswer {
		mode = "manual"
	}
	w.Open(settingsFormat.Root, "xmlns", settingsFormat.Space, "xmlns:mcs10Set", settingsExtensionSpace)
	w.Open("entity", "id", s.ClientID)
	w.Open("am-settings")
	w.Text("answer-mode", mode)
	w.Close("am-settings")
	w.Open("mcs10Set:" + profileIndexElement)
	w.Int("mcs10Set:user-profile-index", int64(s.ProfileIndex))
	w.Close("mcs10Set:"+profileIndexElement, "entity", settingsFormat.Root)
	return w.Finish()
}

// ParseSettings reads the settings of the first <entity>.
func ParseSettings(data []byte) (Settings, error) {
	root, err := settingsFormat.Parse(data)
	if err != nil {
		return Settings{}, settingsError("", err)
	}
	entity := root.Find("entity")
	settings := Settings{ClientID: entity.Attribute("id")}
	if settings.ClientID == "" {
		return Settings{}, settingsError("entity", errNoClientID)
	}
	mode := entity.Find("am-settings", "answer-mode")
	settings.ManualAnswer = xmldoc.SameName(mode.Text(), "manual")
	if mode != nil && !settings.ManualAnswer && !xmldoc.SameName(mode.Text(), "automatic") {
		return Settings{}, settingsError("answer-mode", errors.New("neither automatic nor manual"))
	}
	if settings.ProfileIndex, err = readProfileIndex(entity); err != nil {
		return Settings{}, settingsError(profileIndexElement, err)
	}
	return settings, nil
}

func readProfileIndex(entity *xmldoc.Element) (int, error) {
	for child := range entity.Children() {
		if child.Is(settingsExtensionSpace, profileIndexElement) || child.Is(settingsFormat.Space, profileIndexElement) {
			text, err := child.Value("user-profile-index")
			if err != nil {
				return 0, err
			}
			return xmldoc.Count(text)
		}
	}
	return 0, nil
}

func settingsError(element string, err error) error {
	return &ParseError{Document: settingsFormat.Root, Element: element, Err: err}
}
