<?xml version="1.0" encoding="UTF-8"?>
<scenario name="10.1.1.2.1.3 to 10.1.1.2.1.5: the client raises and ends each priority">
  <recv request="INVITE"><action>
    {{template "group call" .}}
    {{lacks "(emergency|alert|imminentperil)-ind"}}
  </action></recv>
  {{template "accept INVITE"}}

  <recv request="INVITE"><action>
    {{template "re-INVITE"}}
    {{template "emergency" "true"}}
  </action></recv>
  {{template "accept re-INVITE"}}

  <recv request="INVITE"><action>
    {{template "emergency cancel"}}
    {{has "session-type" .}}
  </action></recv>
  {{template "accept re-INVITE"}}

  <!-- 6.2.8.1.9 and 6.2.8.1.12 -->
  <recv request="INVITE"><action>
    {{template "re-INVITE"}}
    {{header "Resource-Priority" `mcpttp\.10`}}
    {{has "imminentperil-ind" "true"}}
    {{lacks "(emergency|alert)-ind"}}
    {{template "floor request"}}
  </action></recv>
  {{template "accept re-INVITE"}}

  <!-- 6.2.8.1.11 -->
  <recv request="INVITE"><action>
    {{template "re-INVITE"}}
    {{header "Resource-Priority" `mcpttp\.0`}}
    {{has "imminentperil-ind" "false"}}
    {{lacks "(emergency|alert)-ind"}}
    {{noBody "mc_implicit_request"}}
  </action></recv>
  {{template "accept re-INVITE"}}

  {{template "expect BYE"}}
</scenario>
