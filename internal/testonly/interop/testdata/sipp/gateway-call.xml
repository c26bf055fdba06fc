<?xml version="1.0" encoding="UTF-8"?>
<scenario name="TR 24.883 106.2.8.1.1: the emergency call of a radio user, and its cancel">
  <recv request="INVITE"><action>
    {{template "new dialog"}}
    {{template "from participating function" "INVITE"}}
    {{has "session-type" "prearranged"}}
    {{template "emergency" "true"}}
  </action></recv>
  {{template "accept with 149" "true"}}

  <recv request="INVITE"><action>
    {{template "emergency cancel"}}
    {{has "mcptt-calling-user-id" "sip:unit7@fire.example"}}
  </action></recv>
  {{template "accept re-INVITE"}}

  {{template "expect BYE"}}
</scenario>
