#!/bin/sh
# Drives the dispatcher console in headless Chromium. Run it from the repository's root.
# CHROMIUM names the browser if it is not on PATH; SCREENSHOTS names a directory for pictures.
set -eu

if ! node -e 'process.exit(parseInt(process.versions.node) >= 20 ? 0 : 1)' 2>/dev/null || ! command -v npm >/dev/null; then
	echo "$0: this needs Node.js 20 or later, and npm" >&2
	exit 1
fi

CONSOLE_BIN=$(mktemp -d)
export CONSOLE_BIN
trap 'rm -rf "$CONSOLE_BIN"' EXIT
go build -o "$CONSOLE_BIN/" ./examples/dispatcher ./.ci/browser/network

cd .ci/browser
npm ci --ignore-scripts --no-audit --no-fund
node --test --test-concurrency=1 --test-reporter=spec "$@" ./*.test.js
