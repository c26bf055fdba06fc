package main

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

const (
	demoDispatcher mcptt.URI = "sip:control@fire.example"

	fireground mcptt.URI = "sip:fireground-1@fire.example"
	rescue     mcptt.URI = "sip:water-rescue@fire.example"
	medical    mcptt.URI = "sip:medical-2@ambulance.example"
	// mutualAid lets nobody cancel an alert, so that there is a refusal to see.
	mutualAid mcptt.URI = "sip:mutual-aid@county.example"
)

// roster lists the simulated units, and where each works: in metres east and north of the incident.
var roster = []unitSpec{
	{"sip:tanker-31@county.example", "", "County Fire, mutual aid", mutualAid, -820, 430},
	{"sip:medic-12@ambulance.example", "sip:triage@ambulance.example", "Ambulance Service", medical, 520, -380},
	{"sip:boat-2@fire.example", "", "Fire and Rescue, Marine", rescue, -430, -520},
	{"sip:rescue-1@fire.example", "sip:search-1@fire.example", "Fire and Rescue, Station 1", fireground, 60, -330},
	{"sip:hazmat-3@fire.example", "", "Fire and Rescue, Station 3", fireground, 690, 180},
	{"sip:ladder-4@fire.example", "sip:roof-sector@fire.example", "Fire and Rescue, Station 4", fireground, 260, 330},
	{"sip:engine-7@fire.example", "sip:attack-1@fire.example", "Fire and Rescue, Station 7", fireground, 0, 0},
	{"sip:engine-9@fire.example", "sip:water-supply@fire.example", "Fire and Rescue, Station 9", fireground, -280, 190},
	{"sip:boat-5@fire.example", "", "Fire and Rescue, Marine", rescue, -760, -340},
	{"sip:medic-15@ambulance.example", "", "Ambulance Service", medical, 840, -110},
}

// demo is a test server with a real client for each unit, all on loopback.
type demo struct {
	server *mcptttest.Server
	units  []*unit
	stop   context.CancelFunc
	work   sync.WaitGroup
}

func startDemo(ctx context.Context) (*demo, error) {
	server, err := mcptttest.Start(demoNetwork())
	if err != nil {
		return nil, err
	}
	d := &demo{server: server}
	ctx, d.stop = context.WithCancel(ctx)
	for _, spec := range roster {
		u, err := newUnit(spec, server.Config(spec.id))
		if err != nil {
			d.close()
			return nil, err
		}
		d.units = append(d.units, u)
	}
	d.work.Go(func() { d.play(ctx) })
	d.work.Go(func() { d.roam(ctx) })
	return d, nil
}

func demoNetwork() *mcptttest.Options {
	network := &mcptttest.Options{EmergencyTimeout: 4 * time.Minute, Floor: true, ForwardLocations: true}
	for _, id := range []mcptt.URI{fireground, rescue, medical, mutualAid} {
		group := mcptttest.Group{ID: id, Members: []mcptt.URI{demoDispatcher}}
		if id == mutualAid {
			group.Deny = []profile.Action{profile.CancelAlert}
		}
		network.Groups = append(network.Groups, group)
	}
	for _, spec := range roster {
		network.Users = append(network.Users, mcptttest.User{ID: spec.id, Organisation: spec.organisation})
	}
	return network
}

// play opens with an incident under way, and then has a unit do something two or three times a minute.
func (d *demo) play(ctx context.Context) {
	if d.server.Wait(ctx, func() bool { return d.server.User(demoDispatcher).Registered }) != nil {
		return
	}
	opening := []move{(*unit).alert, (*unit).alert, (*unit).perilCall, (*unit).alert, (*unit).alert, (*unit).alert, (*unit).emergencyCall}
	for i, next := range opening {
		d.units[i].perform(ctx, next)
		if !pause(ctx, time.Second, nil) {
			return
		}
	}
	for pause(ctx, 12*time.Second+rand.N(20*time.Second), nil) {
		u := d.units[rand.N(len(d.units))]
		u.perform(ctx, u.choose())
	}
}

// roam keeps the units moving. Only those with an alert report it.
func (d *demo) roam(ctx context.Context) {
	for pause(ctx, 10*time.Second, nil) {
		for _, u := range d.units {
			u.perform(ctx, (*unit).walk)
		}
	}
}

func (d *demo) close() {
	d.stop()
	d.work.Wait()
	for _, u := range d.units {
		u.client.Close()
	}
	d.server.Close()
}
