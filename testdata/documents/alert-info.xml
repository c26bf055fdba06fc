<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
  <mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:dispatch@fire.example</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id type="Normal"><mcpttURI>sip:unit7@fire.example</mcpttURI></mcptt-calling-user-id>
    <mcptt-calling-group-id type="Normal"><mcpttURI>sip:fire-1@fire.example</mcpttURI></mcptt-calling-group-id>
    <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
    <mc-org>Feuerwehr Köln</mc-org>
    <anyExt>
      <functional-alias-URI type="Normal"><mcpttURI>sip:pump-operator@fire.example</mcpttURI></functional-alias-URI>
    </anyExt>
  </mcptt-Params>
</mcpttinfo>
