package main

import (
	"net/http"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

// security is how a radio link's XML is protected.
type security int

const (
	inClear security = iota
	readyKey
	// uploadedKey has a new key go with each authorisation. The user's identity keys are at hand.
	uploadedKey
)

var commonKey = xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1}}

func (s security) demand(options *mcptttest.Options) {
	options.RequireProtection, options.KMS = s != inClear, s == uploadedKey
	if s == readyKey {
		options.Key = &commonKey
	}
}

func (r *radioLink) protect(config *mcptt.Config) (err error) {
	switch r.security {
	case readyKey:
		config.Protection = &mcptt.Protection{Key: &commonKey}
	case uploadedKey:
		web := &http.Transport{DialContext: config.Dial, TLSClientConfig: config.TLS.Clone(), DisableKeepAlives: true}
		r.keys, err = keys.NewSource(keys.Config{User: config.User, URL: r.server.KMSURL, Token: config.Token, HTTPClient: &http.Client{Transport: web}})
		if err != nil {
			return err
		}
		config.Protection = &mcptt.Protection{Source: r.keys}
		_, _, err = r.keys.NewKey(r.ctx, config.PSI) // It returns once the identity keys have come.
	}
	return err
}
