<?xml version="1.0" encoding="UTF-8"?>
<scenario name="11.1.1.2.1: an emergency private call with an alert, its cancel, and an upgrade">
  <recv request="INVITE"><action>
    {{template "new dialog"}}
    {{line `INVITE sip:mcptt@fire\.example`}}
    {{template "from client"}}
    {{template "mcptt-info"}}
    {{template "callee"}}
    {{has "session-type" "private"}}
    {{has "mcptt-client-id" "urn:uuid:3f2b8c1e-6d4a-4e7b-9a50-c2d1e8f7a604"}}
    {{header "Answer-Mode" "Auto"}}
    {{noHeader "Priv-Answer-Mode"}}
    {{template "emergency" "true"}}
  </action></recv>
  {{template "accept with 149" "true"}}

  <!-- 11.1.1.2.1.4 -->
  <recv request="INVITE"><action>
    {{template "private re-INVITE"}}
    {{header "Resource-Priority" `mcpttp\.0`}}
    {{has "emergency-ind" "false"}}
    {{has "alert-ind" "false"}}
    {{lacks "originated-by"}}
  </action></recv>
  {{template "accept re-INVITE"}}

  <!-- 11.1.1.2.1.5 -->
  <recv request="INVITE"><action>
    {{template "private re-INVITE"}}
    {{template "emergency" "false"}}
    {{noBody "location-info"}}
  </action></recv>
  {{template "accept re-INVITE"}}
  {{template "expect BYE"}}
</scenario>
