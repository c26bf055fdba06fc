<?xml version="1.0" encoding="UTF-8"?>
<scenario name="12.1.2.1: an alert through the participating function">
  <recv request="MESSAGE"><action>
    <!-- Steps 7, 9 and 11 -->
    {{template "from participating function" "MESSAGE"}}
    {{noBody "chief"}}
    <!-- Step 8 -->
    {{has "alert-ind" "true"}}
    {{body `<air xmlns="urn:example:apparatus">55 bar</air>`}}
    <!-- Step 8a -->
    {{lacks "functional-alias-URI"}}
    <!-- Step 10 -->
    {{template "location"}}
  </action></recv>
  {{template "send 200"}}
</scenario>
