<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.8.1.1, 6.2.8.1.4 and 6.2.8.1.13: an emergency call whose alert is decided by INFO">
  <recv request="INVITE"><action>
    {{template "group call" "prearranged"}}
    {{template "emergency" "true"}}
  </action></recv>
  {{template "accept with 149" .}}
  {{template "expect BYE"}}
</scenario>
