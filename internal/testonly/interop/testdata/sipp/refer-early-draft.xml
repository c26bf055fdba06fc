<?xml version="1.0" encoding="UTF-8"?>
<scenario name="10.1.2.2.2.1 as first drafted: the group is in Refer-To, and the 2xx grants the priority">
  <!-- The session and the REFER are two calls to SIPp. -->
  <Global variables="callid,tag"/>

  <recv request="REFER" optional="true" next="refer"><action>
    {{template "REFER"}}
    {{template "referred URI" `\r\nRefer-To: *<`}}
    {{header "Refer-To" (print `<[^>]*[?&]Content-Type=` (escaped "application/vnd.3gpp.mcptt-info") `(&[^>]*)?>`)}}
    {{template "multipart"}}
    {{body `\r\nContent-Type: application/vnd\.3gpp\.location-info\+xml\r\n`}}
    {{template "coordinates"}}
    {{template "floor request"}}
  </action></recv>

  <recv request="INVITE"><action>{{template "pre-establishment"}}</action></recv>
  {{template "accept INVITE"}}
  {{template "expect BYE"}}
  <nop next="end"/>

  <label id="refer"/>
  {{template "accept REFER"}}

  <label id="end"/>
  <nop/>
</scenario>
