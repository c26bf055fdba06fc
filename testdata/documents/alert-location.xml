<?xml version="1.0" encoding="UTF-8"?>
<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
  <Report ReportType="Emergency">
    <CurrentLocation>
      <CurrentServingEcgi type="Normal"><Ecgi>0010010000000000000000000000000101</Ecgi></CurrentServingEcgi>
      <CurrentCoordinate>
        <longitude type="Normal"><threebytes>13484766</threebytes></longitude>
        <latitude type="Normal"><threebytes>11544290</threebytes></latitude>
        <anyExt>
          <altitude type="Normal"><twobytes>520</twobytes></altitude>
          <horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>20</onebyteunsignedhalfrange></horizontalaccuracy>
        </anyExt>
      </CurrentCoordinate>
      <anyExt><locTimestamp>2026-03-01T12:00:00Z</locTimestamp></anyExt>
    </CurrentLocation>
  </Report>
</location-info>
