<?xml version="1.0" encoding="UTF-8"?>
<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="fire.example">
  <on-network>
    <Timers><T100>2</T100><T101>2</T101><T103>5</T103><T104>2</T104><T132>3</T132></Timers>
    <HPLMN PLMN="00101">
      <service>
        <MCPTT-to-con-ref>mcptt</MCPTT-to-con-ref>
        <MC-common-core-to-con-ref>mcptt</MC-common-core-to-con-ref>
        <MC-ID-to-con-ref>mcptt</MC-ID-to-con-ref>
      </service>
    </HPLMN>
    <App-Server-Info>
      <idms-auth-endpoint>https://id.fire.example/authorize</idms-auth-endpoint>
      <idms-token-endpoint>https://id.fire.example/token</idms-token-endpoint>
      <http-proxy/>
      <gms>gms.fire.example</gms>
      <cms>cms.fire.example</cms>
      <kms>kms.fire.example:8443</kms>
      <tls-tunnel-auth-method><mutual-authentication>false</mutual-authentication></tls-tunnel-auth-method>
      <anyExt><Idm-Client-Id>handset</Idm-Client-Id></anyExt>
    </App-Server-Info>
    <GMS-URI>sip:gms@fire.example</GMS-URI>
    <group-creation-XUI>sip:groups@fire.example</group-creation-XUI>
    <GMS-XCAP-root-URI>https://gms.fire.example/xcap-root</GMS-XCAP-root-URI>
    <CMS-XCAP-root-URI>https://cms.fire.example/xcap-root</CMS-XCAP-root-URI>
    <integrity-protection-enabled>true</integrity-protection-enabled>
    <confidentiality-protection-enabled>false</confidentiality-protection-enabled>
    <anyExt>
      <MCPTT-Service-Details>
        <IPv6-Required>false</IPv6-Required>
        <Server-URI>sip:mcptt@mcx.fire.example</Server-URI>
      </MCPTT-Service-Details>
    </anyExt>
  </on-network>
</mcptt-UE-initial-configuration>
