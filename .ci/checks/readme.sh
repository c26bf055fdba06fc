#!/usr/bin/env bash
# Each program in the manual must print what its comment says, and each page's links must lead somewhere.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

awk -v work="$work" '
	/^```go$/ { getline; if ($0 == "package main") file = work "/" ++n ".go" }
	/^```$/ { file = "" }
	file { print >file }
' README.md docs/walkthroughs.md
for program in "$work"/*.go; do
	want=$(sed -n '/^\t\/\/ Output:$/,/^}$/s#^\t// ##p' "$program" | tail -n +2)
	got=$(go run "$program")
	[[ -n $want && $got == "$want" ]] || {
		printf 'a program in the manual printed:\n%s\nand not:\n%s\n' "$got" "$want" >&2
		exit 1
	}
done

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
