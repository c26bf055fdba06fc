<?xml version="1.0" encoding="UTF-8"?>
<scenario name="12.1.1.2: the cancel of an alert, and its receipt">
  <recv request="MESSAGE"><action>
    {{template "MESSAGE from client"}}
    {{has "alert-ind" "false"}}
    {{lacks "originated-by"}}
  </action></recv>
  {{template "send 200"}}
  {{template "send receipt" "false"}}
</scenario>
