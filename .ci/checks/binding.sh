#!/usr/bin/env bash
# gobind must bind all of mcptt/mobile, and the library must build without cgo for
# the platforms that handsets and consoles run on.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

go -C .ci/tools tool gobind -lang=go,java,objc -outdir "$out" github.com/mcptt-go/sdk/mcptt/mobile
grep -q 'public native Result sendAlert(String group)' "$out/java/mobile/Client.java"
grep -q 'sendAlert:(NSString' "$out/src/gobind/Mobile.objc.h"
if grep -rn '// skipped' "$out"; then
  echo "gobind skipped part of mcptt/mobile" >&2
  exit 1
fi

for platform in android/arm64 linux/arm windows/amd64 darwin/arm64; do
  echo "building for $platform"
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} go build ./emergency ./xmlbody ./location ./profile ./sipmsg ./mcptt/...
done
