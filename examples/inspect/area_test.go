package main

import "testing"

func TestAdHocAlertsAndAreasAreShown(t *testing.T) {
	assertSays(t, `{"adhoc-alert-ind":true,"criteria":"near","group-geo-area-ind":false,"associated-group-id":"sip:g@fire.example"}`,
		output(t, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><associated-group-id>sip:g@fire.example</associated-group-id>
			<anyExt><adhoc-alert-ind>true</adhoc-alert-ind><call-participants-criterias>near</call-participants-criterias>
			<group-geo-area-ind>false</group-geo-area-ind></anyExt></mcptt-Params></mcpttinfo>`))

	assertSays(t, `{"location-configuration":{"triggers":[{"kind":"EnterSpecificPlmn","network":"208010"},
		{"kind":"ExitSpecificAreaType","arc":{"centre":{"lat":45,"lon":90},"radius":500,"offset":90,"included":180}}]}}`,
		output(t, `<location-info><Configuration><TriggeringCriteria><EnterSpecificPlmn>208010</EnterSpecificPlmn>
			<ExitSpecificAreaType><GeographicalArea><EllipsoidArcArea><Center><longitude>90.0</longitude><latitude>45.0</latitude></Center>
			<Radius>100</Radius><OffsetAngle>45</OffsetAngle><IncludedAngle>89</IncludedAngle></EllipsoidArcArea></GeographicalArea>
			</ExitSpecificAreaType></TriggeringCriteria></Configuration></location-info>`))
}
