<?xml version="1.0" encoding="UTF-8"?>
<!-- Three priorities that all differ from the library's defaults. The schema demands the timers. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="fire.example">
    <on-network>
      <fc-timers-counters>
        <T1-end-of-rtp-media>PT2S</T1-end-of-rtp-media>
        <T3-stop-talking-grace>PT2S</T3-stop-talking-grace>
        <T7-floor-idle>PT2S</T7-floor-idle>
        <T8-floor-revoke>PT2S</T8-floor-revoke>
        <T11-end-of-RTP-dual>PT2S</T11-end-of-RTP-dual>
        <T12-stop-talking-dual>PT2S</T12-stop-talking-dual>
        <T15-conversation>PT2S</T15-conversation>
        <T16-map-group-to-bearer>PT2S</T16-map-group-to-bearer>
        <T17-unmap-group-to-bearer>PT2S</T17-unmap-group-to-bearer>
        <T20-floor-granted>PT2S</T20-floor-granted>
        <T55-connect>PT2S</T55-connect>
        <T56-disconnect>PT2S</T56-disconnect>
        <C7-floor-idle>2</C7-floor-idle>
        <C17-unmap-group-to-bearer>2</C17-unmap-group-to-bearer>
        <C20-floor-granted>2</C20-floor-granted>
        <C55-connect>2</C55-connect>
        <C56-disconnect>2</C56-disconnect>
      </fc-timers-counters>
      <emergency-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>13</resource-priority-priority>
      </emergency-resource-priority>
      <imminent-peril-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>9</resource-priority-priority>
      </imminent-peril-resource-priority>
      <normal-resource-priority>
        <resource-priority-namespace>mcpttq</resource-priority-namespace>
        <resource-priority-priority>2</resource-priority-priority>
      </normal-resource-priority>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
