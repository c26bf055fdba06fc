<?xml version="1.0" encoding="UTF-8"?>
<scenario name="12.1.1.1 and 12.1.1.3: an alert, its receipt, and the alert of another user">
  <recv request="MESSAGE"><action>
    {{template "MESSAGE from client"}}
    {{has "alert-ind" "true"}}
    {{has "functional-alias-URI" "sip:pump-operator@fire.example"}}
    {{template "location"}}
  </action></recv>
  {{template "send 200"}}
  {{template "send receipt" "true"}}

  <send><![CDATA[
    {{template "notification" "raised"}}
    Content-Type: multipart/mixed; boundary=next
    Content-Length: [len]

    --next
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    {{info "mcptt-request-uri" "sip:unit7@fire.example" "mcptt-calling-user-id" "sip:unit9@fire.example"
      "mcptt-calling-group-id" "sip:engine@fire.example" "alert-ind" "true" "mc-org" "Station 4"}}
    --next
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>13484766</threebytes></longitude>
        <latitude type="Normal"><threebytes>11544290</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>
    --next--
  ]]></send>
  <recv response="200"/>

  <send><![CDATA[
    {{template "notification" "cancelled"}}
    {{template "info body" info "mcptt-request-uri" "sip:unit7@fire.example" "mcptt-calling-user-id" "sip:dispatcher@fire.example"
      "mcptt-calling-group-id" "sip:engine@fire.example" "alert-ind" "false" "originated-by" "sip:unit9@fire.example"}}
  ]]></send>
  <recv response="200"/>
</scenario>
