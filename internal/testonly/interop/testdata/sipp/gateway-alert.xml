<?xml version="1.0" encoding="UTF-8"?>
<scenario name="12.1.1.1 in the participating role: the alert of a radio that gave no position">
  <recv request="MESSAGE"><action>
    {{template "from participating function" "MESSAGE"}}
    {{has "alert-ind" "true"}}
    {{lacks "CurrentCoordinate"}}
  </action></recv>
  {{template "send 200"}}

  <send><![CDATA[
    {{template "notification" "receipt"}}
    {{template "info body" info "mcptt-request-uri" "sip:unit7@fire.example" "mcptt-calling-group-id" "sip:engine@fire.example"
      "alert-ind" "true" "alert-ind-rcvd" "true"}}
  ]]></send>
  <recv response="200"/>
</scenario>
