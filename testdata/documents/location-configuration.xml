<?xml version="1.0" encoding="UTF-8"?>
<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
  <Configuration ConfigScope="Full">
    <NonEmergencyLocationInformation>
      <ServingEcgi/>
      <minimumIntervalLength>30</minimumIntervalLength>
    </NonEmergencyLocationInformation>
    <EmergencyLocationInformation>
      <GeographicalCoordinate/>
      <minimumIntervalLength>2</minimumIntervalLength>
      <anyExt><ServingNcgi/><NeighbouringNcgi/></anyExt>
    </EmergencyLocationInformation>
    <TriggeringCriteria>
      <CellChange><AnyCellChange TriggerId="cell"/></CellChange>
      <PlmnChange><AnyPlmnChange TriggerId="roaming"/></PlmnChange>
      <PeriodicReport TriggerId="slow">300</PeriodicReport>
      <GeographicalAreaChange/>
    </TriggeringCriteria>
    <anyExt>
      <EmergencyTriggeringCriteria>
        <PeriodicReport TriggerId="fast">10</PeriodicReport>
        <TravelledDistance TriggerId="moved">25</TravelledDistance>
        <GeographicalAreaChange/>
      </EmergencyTriggeringCriteria>
    </anyExt>
  </Configuration>
</location-info>
