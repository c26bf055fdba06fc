//go:build interop

package interop_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	loopback = "127.0.0.1"
	// patience only ends a test that has already failed.
	patience = 90 * time.Second
	// probeInterval separates the probes of a program that has no event to say that it is up.
	probeInterval = 20 * time.Millisecond
)

func limited(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// process is a program that ends, children and all, with the test that started it.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

// start sends the program's output to a log, which a failed test shows.
func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{cmd: cmd, log: filepath.Join(t.TempDir(), "output"), exited: make(chan struct{})}
	log, err := os.Create(p.log)
	require.NoError(t, err)
	defer log.Close()
	if cmd.Stderr = log; cmd.Stdout == nil {
		cmd.Stdout = log
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	require.NoError(t, cmd.Start(), "docs/interop.md says what to install")
	go func() {
		_ = cmd.Wait() // ProcessState has the outcome.
		close(p.exited)
	}()
	t.Cleanup(func() {
		if p.stop(); t.Failed() {
			t.Logf("%s\n%s", cmd, contents(p.log))
		}
	})
	return p
}

func (p *process) stop() {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		select {
		case <-p.exited:
			return
		default:
			_ = syscall.Kill(-p.cmd.Process.Pid, signal) // It may have just ended.
		}
		select {
		case <-p.exited:
		case <-time.After(10 * time.Second):
		}
	}
}

// until probes until the program is ready.
func (p *process) until(ctx context.Context, t *testing.T, what string, ready func() bool) {
	t.Helper()
	for tick := time.Tick(probeInterval); !ready(); {
		select {
		case <-tick:
		case <-p.exited:
			t.Fatalf("%s ended before %s", p.cmd.Path, what)
		case <-ctx.Done():
			t.Fatalf("%s: timed out before %s", p.cmd.Path, what)
		}
	}
}

// awaitPort reads the kernel's table of sockets, since SIPp would take any probe for a call.
func (p *process) awaitPort(ctx context.Context, t *testing.T, network string, port int) {
	t.Helper()
	listening := regexp.MustCompile(fmt.Sprintf(`:%04X 00000000:0000 `, port))
	p.until(ctx, t, "it listened", func() bool { return listening.MatchString(contents("/proc/net/" + network)) })
}

func contents(path string) string {
	data, _ := os.ReadFile(path) // A log that was never written is empty.
	return string(data)
}

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }

func serverURL(transport string, port int) string { return transport + "://" + address(port) }

// freePort returns a port that is free for both TCP and UDP.
func freePort(t *testing.T) int {
	t.Helper()
	for {
		listener, err := net.Listen("tcp", address(0))
		require.NoError(t, err)
		socket, err := net.ListenPacket("udp", listener.Addr().String())
		listener.Close()
		if err == nil {
			socket.Close()
			return listener.Addr().(*net.TCPAddr).Port
		}
	}
}
