<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.8.1.5: an emergency call that is refused">
  <recv request="INVITE"><action>
    {{save "branch" `;branch=([^;\r]+)`}}
    {{template "group call" "prearranged"}}
    {{template "emergency" "false"}}
  </action></recv>
  <send><![CDATA[
    {{template "respond" "403 Forbidden"}}
    Warning: 399 controlling.fire.example "100 function not allowed due to user authorisation"
    {{template "info body" info "emergency-ind" "false" "alert-ind" "false"}}
  ]]></send>

  <!-- RFC 3261 17.1.1.3 -->
  <recv request="ACK"><action>
    {{line `ACK sip:mcptt@fire\.example`}}
    {{header "To" `<sip:mcptt@fire\.example>;tag=sipp`}}
    {{same "branch" `;branch=([^;\r]+)`}}
    {{same "cseq" `\r\nCSeq: *([0-9]+)`}}
  </action></recv>
</scenario>
