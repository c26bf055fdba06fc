#!/usr/bin/env bash
# Fails if the exported API has changed in a way that breaks a program written against
# .ci/api. After a compatible addition, `.ci/checks/api.sh update` moves the baseline.
set -euo pipefail
module=github.com/mcptt-go/sdk
apidiff=$(go -C .ci/tools tool -n apidiff)
file_of() { local name=${1#"$module"/}; echo ".ci/api/${name//\//-}.export"; }

for baseline in .ci/api/*.export; do
  [ -e "$baseline" ] || [ "${1:-}" != update ] || break
  name=$(basename "$baseline" .export)
  broken=$("$apidiff" -incompatible "$baseline" "$module/${name//-//}")
  if [ -n "$broken" ]; then
    printf 'incompatible change in %s:\n%s\n' "${name//-//}" "$broken" >&2
    exit 1
  fi
done

for package in $(go list ./... | grep -vE '/(internal|examples)(/|$)'); do
  if [ "${1:-}" = update ]; then
    mkdir -p .ci/api
    GOFLAGS="$(go env GOFLAGS) -trimpath" "$apidiff" -w "$(file_of "$package")" "$package"
  elif [ ! -e "$(file_of "$package")" ]; then
    echo "$package has no baseline: run .ci/checks/api.sh update" >&2
    exit 1
  fi
done
echo "the API is compatible with its baseline"
