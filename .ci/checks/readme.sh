#!/usr/bin/env bash
# The README's program must print what its comment says, and each page's links must lead somewhere.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

sed -n '/^```go$/,/^```$/{/^```/!p}' README.md >"$work/main.go"
output=$(go run "$work/main.go")
[[ -n $output ]] && grep -qF "// $output" README.md || {
	echo "the README's program printed: $output" >&2
	exit 1
}

for page in README.md docs/*.md; do
	[[ $page == README.md ]] || grep -qF "($page)" README.md || {
		echo "the README does not list $page" >&2
		exit 1
	}
	for target in $(grep -oP '\]\(\K[^)#:]+(?=[)#])' "$page" || true); do
		[[ -e $(dirname "$page")/$target ]] || {
			echo "$page links to $target, which does not exist" >&2
			exit 1
		}
	done
done
