<?xml version="1.0" encoding="UTF-8"?>
<scenario name="11.1.1.2.1.2 and .3: an emergency private call comes in, and its caller cancels the emergency">
  <!-- A group call shows SIPp the way to the client. -->
  <recv request="INVITE"><action>{{template "group call" "prearranged"}}</action></recv>
  {{template "accept INVITE"}}
  {{template "send BYE" 1}}

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "hop"}}
    From: [$server];tag=sipp
    To: <sip:unit7@fire.example>
    Call-ID: private///[call_id]
    CSeq: 1 INVITE
    Priv-Answer-Mode: Auto;require
    Resource-Priority: mcpttp.15
    {{template "invitation" info "session-type" "private" "mcptt-request-uri" "sip:unit7@fire.example"
      "mcptt-calling-user-id" "sip:unit9@fire.example" "emergency-ind" "true" "alert-ind" "true"}}
  ]]></send>
  {{template "expect answer"}}
  <send><![CDATA[
    ACK [$contact] SIP/2.0
    {{template "dialog" "private///"}}
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" "private///"}}
    CSeq: 2 INVITE
    Resource-Priority: mcpttp.0
    {{template "invitation" info "session-type" "private" "mcptt-calling-user-id" "sip:unit9@fire.example"
      "emergency-ind" "false" "alert-ind" "false"}}
  ]]></send>
  {{template "expect answer"}}
  <send><![CDATA[
    ACK [$contact] SIP/2.0
    {{template "dialog" "private///"}}
    CSeq: 2 ACK
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    BYE [$contact] SIP/2.0
    {{template "dialog" "private///"}}
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
