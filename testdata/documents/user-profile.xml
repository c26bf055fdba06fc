<?xml version="1.0" encoding="UTF-8"?>
<!-- A unit that may alert any group and declare imminent peril on any, but call an
     emergency only on its own, and that may not end a group's emergency. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:unit7@fire.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="1">
    <MCPTTUserID><uri-entry>sip:unit7@fire.example</uri-entry></MCPTTUserID>
    <MissionCriticalOrganization>Feuerwehr Köln</MissionCriticalOrganization>
    <MCPTT-group-call>
      <EmergencyCall>
        <MCPTTGroupInitiation>
          <entry entry-info="DedicatedGroup"><uri-entry>sip:fire-1@fire.example</uri-entry></entry>
        </MCPTTGroupInitiation>
      </EmergencyCall>
      <ImminentPerilCall>
        <MCPTTGroupInitiation>
          <entry entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:fire-1@fire.example</uri-entry></entry>
        </MCPTTGroupInitiation>
      </ImminentPerilCall>
      <EmergencyAlert>
        <entry entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:fire-1@fire.example</uri-entry></entry>
      </EmergencyAlert>
    </MCPTT-group-call>
  </Common>
  <OnNetwork index="1">
    <MCPTTGroupInfo>
      <entry><uri-entry>sip:fire-1@fire.example</uri-entry></entry>
      <entry><uri-entry>sip:fire-2@fire.example</uri-entry></entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>4</MaxAffiliationsN2>
    <ImplicitAffiliations>
      <entry><uri-entry>sip:fire-1@fire.example</uri-entry></entry>
    </ImplicitAffiliations>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="emergencies">
      <cp:actions>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-cancel-group-emergency>false</allow-cancel-group-emergency>
        <allow-imminent-peril-call>true</allow-imminent-peril-call>
        <allow-cancel-imminent-peril>true</allow-cancel-imminent-peril>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>true</allow-cancel-emergency-alert>
        <anyExt>
          <allow-location-info-when-talking>true</allow-location-info-when-talking>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
