<?xml version="1.0" encoding="UTF-8"?>
<scenario name="12.1.2.1: an alert with an active alias, which the controlling function refuses">
  <recv request="MESSAGE"><action>
    {{template "from participating function" "MESSAGE"}}
    {{template "group and client"}}
    {{has "alert-ind" "true"}}
    {{has "functional-alias-URI" "sip:pump-operator@fire.example"}}
    {{template "location"}}
  </action></recv>
  <send><![CDATA[
    {{template "respond" "403 Forbidden"}}
    Warning: 399 controlling.fire.example "120 user is not affiliated to this group"
    {{template "info body" info "alert-ind" "false"}}
  ]]></send>
</scenario>
