package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"time"
)

// besideSIPp has SIPp send the library's alert to the same peer.
func (b *bench) besideSIPp() ([]figure, error) {
	if _, err := exec.LookPath("sipp"); err != nil {
		return []figure{{remark: "not measured: sipp is not on PATH"}}, nil
	}
	dir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return nil, err
	}
	if err = os.WriteFile(filepath.Join(dir, "alert.xml"), scenario(b.wire.alert), 0o600); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	figures, err := b.compareRate(on(b.library, b.alertsTogether), func() (samples, error) {
		// The difference of two runs leaves SIPp's start and end out.
		count := 5 * b.together
		short, err1 := b.runSIPp(dir, 1)
		long, err2 := b.runSIPp(dir, 1+count)
		return samples{float64(count) / (long - short).Seconds()}, errors.Join(err1, err2)
	}, "SIPp")
	return figures, errors.Join(err, os.RemoveAll(dir))
}

func (b *bench) runSIPp(dir string, count int) (time.Duration, error) {
	sipp := exec.CommandContext(b.ctx, "sipp", b.peer.address, "-sf", "alert.xml", "-t", "t1", "-nostdin",
		"-i", "127.0.0.1", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-bind_local", "-buff_size", "4194304",
		"-m", strconv.Itoa(count), "-l", strconv.Itoa(inFlight), "-r", "1000000")
	sipp.Dir = dir
	start := time.Now()
	if output, err := sipp.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("sipp: %w\n%s", err, output)
	}
	return time.Since(start), nil
}

func scenario(message []byte) []byte {
	for pattern, keyword := range map[string]string{
		`(branch=)\w+`: "[branch]", `(Call-ID: )\S+`: "[call_id]", `(Content-Length: )\d+`: "[len]", `()\r`: "",
	} {
		message = regexp.MustCompile(pattern).ReplaceAll(message, []byte("${1}"+keyword))
	}
	return fmt.Appendf(nil, `<?xml version="1.0"?>
<scenario name="alert"><send><![CDATA[
%s
]]></send><recv response="200"/></scenario>
`, message)
}
