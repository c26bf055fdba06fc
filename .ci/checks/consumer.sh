#!/usr/bin/env bash
# A program outside the checkout gets the module from a git URL, and then from a
# module zip, and sends an alert. Both hold what is committed at HEAD.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
root=$PWD
module=github.com/mcptt-go/sdk
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT

git init -q -b main "$work/sdk"
git archive HEAD | tar -x -C "$work/sdk"
git -C "$work/sdk" add -A
git -C "$work/sdk" -c user.name=ci -c user.email=ci@example.invalid commit -qm snapshot
git -C "$work/sdk" tag v0.0.1
go -C .ci/tools run ./modzip "$work/sdk" "$module" v0.0.2 "$work/proxy"

# A module cache of its own keeps these made-up versions out of the machine's. The
# dependencies come from the machine's and are checked against our go.sum, so the
# consumer asks nothing of the network.
go mod download
upstream="file://$(go env GOMODCACHE)/cache/download"
export GOMODCACHE=$work/cache GOSUMDB=off

consume() {
  local dir=$work/consumer-$1
  mkdir "$dir"
  cp "$root/.ci/tools/consumer/main.go" "$root/go.sum" "$dir"
  go -C "$dir" mod init example.com/consumer
  go -C "$dir" get "$module@$1"
  local output
  output=$(go -C "$dir" run -mod=mod .)
  echo "$1: $output"
  [ "$output" = "MEA 3: emergency-alert-initiated; the server has 1" ]
}

GOPROXY=$upstream GONOPROXY=$module GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 \
  GIT_CONFIG_KEY_0="url.file://$work/sdk.insteadOf" GIT_CONFIG_VALUE_0="https://$module" consume v0.0.1
GOPROXY="file://$work/proxy,$upstream" consume v0.0.2
