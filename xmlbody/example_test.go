package xmlbody_test

import (
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/xmlbody"
)

func ExampleInfo_Marshal() {
	alert := xmlbody.Info{Indications: emergency.Indications{Alert: emergency.True}}
	body, err := alert.Marshal(xmlbody.SchemaForm)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(body))
	// Output:
	// <?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind></mcptt-Params></mcpttinfo>
}

func ExampleParseInfo() {
	info, err := xmlbody.ParseInfo([]byte(`<mcpttinfo><mcptt-Params>
		<mcptt-calling-user-id>sip:unit7@fire.example</mcptt-calling-user-id>
		<alert-ind>true</alert-ind>
	</mcptt-Params></mcpttinfo>`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(info.CallingUser, "alert:", info.Indications.Alert, "emergency:", info.Indications.Emergency)

	_, err = xmlbody.ParseInfo([]byte(`<mcpttinfo><mcptt-Params><alert-ind/></mcptt-Params></mcpttinfo>`))
	fmt.Println(err)
	// Output:
	// sip:unit7@fire.example alert: true emergency: absent
	// mcptt-info: <alert-ind>: empty, where true or false is needed
}

func ExampleURI_Canonical() {
	fmt.Println(xmlbody.URI("SIP:Unit7@Fire.Example").Canonical())
	// Output: sip:Unit7@fire.example
}
