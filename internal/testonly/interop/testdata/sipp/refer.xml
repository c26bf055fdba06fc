<?xml version="1.0" encoding="UTF-8"?>
<scenario name="10.1.2.2.2.1 and 6.2.8.1.16: an emergency call by REFER, confirmed by re-INVITE">
  <!-- The session and the REFER are two calls to SIPp. -->
  <Global variables="callid,tag,referred"/>

  <recv request="REFER" optional="true" next="refer"><action>
    {{template "REFER"}}
    {{header "Content-Type" `application/resource-lists\+xml`}}
    {{save "cid" `\r\nRefer-To: *<cid:([^>]+)>`}}
    {{same "cid" `\r\nContent-ID: *<([^>]+)>`}}
    {{body `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">`}}
    {{noBody "<entry .*<entry "}}
    {{template "referred URI" `<entry uri="`}}
    {{body (print "Content-Type=" (escaped "multipart/mixed"))}}
    {{body (escaped "Content-Type: application/vnd.3gpp.mcptt-info+xml")}}
    {{body (escaped "Content-Type: application/vnd.3gpp.mcptt-location-info+xml")}}
    {{body (escaped "<threebytes>13484766</threebytes>")}}
    {{body (escaped "mc_implicit_request")}}
  </action></recv>

  <recv request="INVITE"><action>{{template "pre-establishment"}}</action></recv>
  {{template "accept INVITE"}}

  <label id="idle"/>
  <nop test="referred" next="confirm"/>
  <pause milliseconds="10" next="idle"/>

  <label id="confirm"/>
  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" ""}}
    CSeq: 1 INVITE
    Resource-Priority: mcpttp.15
    {{template "invitation" info "mcptt-calling-group-id" "sip:engine@fire.example" "emergency-ind" "true" "alert-ind" "false"}}
  ]]></send>
  {{template "acknowledge answer" 1}}
  {{template "send BYE" 2}}
  <nop next="end"/>

  <label id="refer"/>
  {{template "accept REFER"}}
  <nop><action><assign assign_to="referred" value="1"/></action></nop>

  <label id="end"/>
  <nop/>
</scenario>
