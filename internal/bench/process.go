package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
)

// peerVariable makes this program the peer. The two speak JSON on the peer's
// standard input and output.
const peerVariable = "MCPTT_BENCH_PEER"

// flood is the alerts of radios First to First+Count-1, or their cancels.
type flood struct {
	First, Count int
	Cancel       bool
}

// order either has a flood built, or sends the one that was.
type order struct{ Prepare *flood }

func becomePeerIfAsked() {
	if os.Getenv(peerVariable) == "" {
		return
	}
	if err := obey(json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)); !errors.Is(err, io.EOF) {
		log.Fatal("peer: ", err)
	}
	os.Exit(0)
}

func obey(orders *json.Decoder, replies *json.Encoder) error {
	p, address, err := listen()
	if err != nil {
		return err
	}
	var prepared [][]byte
	for err = replies.Encode(address); err == nil; {
		var next order
		switch err = orders.Decode(&next); {
		case err != nil:
			return err
		case next.Prepare != nil:
			prepared = next.Prepare.build(address)
		default:
			p.latest.Load().flood(prepared)
		}
		err = replies.Encode("done")
	}
	return err
}

type peerProcess struct {
	address string
	command *exec.Cmd
	input   io.WriteCloser
	replies *json.Decoder
}

func startPeer(ctx context.Context) (*peerProcess, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &peerProcess{command: exec.CommandContext(ctx, self)}
	p.command.Env, p.command.Stderr = append(os.Environ(), peerVariable+"=1"), os.Stderr
	if p.input, err = p.command.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := p.command.StdoutPipe()
	if err == nil {
		err = p.command.Start()
	}
	if err != nil {
		return nil, err
	}
	p.replies = json.NewDecoder(output)
	p.address, err = p.reply()
	return p, err
}

func (p *peerProcess) reply() (text string, _ error) {
	if err := p.replies.Decode(&text); err != nil {
		return "", fmt.Errorf("the peer: %w", err)
	}
	return text, nil
}

func (p *peerProcess) prepare(f flood) error {
	if err := json.NewEncoder(p.input).Encode(order{Prepare: &f}); err != nil {
		return err
	}
	_, err := p.reply()
	return err
}

func (p *peerProcess) release() error { return json.NewEncoder(p.input).Encode(order{}) }

func (p *peerProcess) awaitAnswers() error {
	_, err := p.reply()
	return err
}

func (p *peerProcess) stop() error { return errors.Join(p.input.Close(), p.command.Wait()) }
