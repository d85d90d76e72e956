#!/bin/sh
# Installs those of the named programs that are missing, with apt or Homebrew.
set -eu

missing=
for program in "$@"; do
	command -v "$program" >/dev/null || missing="$missing $program"
done
[ -n "$missing" ] || exit 0
echo "Installing$missing" >&2

if command -v apt-get >/dev/null; then
	sudo=
	[ "$(id -u)" = 0 ] || sudo=sudo
	$sudo apt-get update -qq
	# shellcheck disable=SC2046 # a list of words
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $(echo "$missing" | sed 's/gcc/gcc libc6-dev/')
elif command -v brew >/dev/null; then
	# shellcheck disable=SC2046 # a list of words
	brew install $(echo "$missing" | sed 's/redis-server/redis/')
else
	echo "There is neither apt nor Homebrew here. Please install:$missing" >&2
	exit 1
fi
