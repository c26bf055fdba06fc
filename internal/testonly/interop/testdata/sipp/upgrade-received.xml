<?xml version="1.0" encoding="UTF-8"?>
<scenario name="10.1.1.2.1.6: the server raises and ends each priority, and then calls">
  <recv request="INVITE"><action>{{template "group call" "prearranged"}}</action></recv>
  {{template "accept INVITE"}}

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" ""}}
    CSeq: 1 INVITE
    Resource-Priority: mcpttp.15
    {{template "invitation" info "mcptt-calling-user-id" "sip:unit9@fire.example" "emergency-ind" "true"}}
  ]]></send>
  {{template "acknowledge answer" 1}}

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" ""}}
    CSeq: 2 INVITE
    Resource-Priority: mcpttp.0
    {{template "invitation" info "mcptt-calling-user-id" "sip:unit9@fire.example" "emergency-ind" "false"}}
  ]]></send>
  {{template "acknowledge answer" 2}}

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" ""}}
    CSeq: 3 INVITE
    Resource-Priority: mcpttp.10
    {{template "invitation" info "mcptt-calling-user-id" "sip:unit9@fire.example" "imminentperil-ind" "true"}}
  ]]></send>
  {{template "acknowledge answer" 3}}

  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "dialog" ""}}
    CSeq: 4 INVITE
    Resource-Priority: mcpttp.0
    {{template "invitation" info "mcptt-calling-user-id" "sip:unit9@fire.example" "imminentperil-ind" "false"}}
  ]]></send>
  {{template "acknowledge answer" 4}}

  {{template "send BYE" 5}}

  <!-- 10.1.1.2.1.2: a new call, at emergency priority -->
  <send><![CDATA[
    INVITE [$contact] SIP/2.0
    {{template "hop"}}
    From: [$server];tag=sipp
    To: <sip:unit7@fire.example>
    Call-ID: incoming///[call_id]
    CSeq: 1 INVITE
    Answer-Mode: Auto
    Resource-Priority: mcpttp.15
    {{template "invitation" info "session-type" "prearranged" "mcptt-request-uri" "sip:unit7@fire.example"
      "mcptt-calling-user-id" "sip:unit9@fire.example" "mcptt-calling-group-id" "sip:engine@fire.example" "emergency-ind" "true"}}
  ]]></send>
  {{template "expect answer"}}
  <send><![CDATA[
    ACK [$contact] SIP/2.0
    {{template "dialog" "incoming///"}}
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    BYE [$contact] SIP/2.0
    {{template "dialog" "incoming///"}}
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
