#!/bin/sh
# Installs those of the named programs that are missing, with apt or Homebrew.
set -eu

packages=
for program in "$@"; do
	command -v "$program" >/dev/null || packages="$packages $program"
done
[ -n "$packages" ] || exit 0
echo "Installing$packages" >&2

if command -v apt-get >/dev/null; then
	sudo=
	[ "$(id -u)" = 0 ] || sudo=sudo
	$sudo apt-get update -qq
	packages=$(echo "$packages" | sed 's/gcc/gcc libc6-dev/; s/svm-predict/libsvm-tools libsvm-dev/; s/javac*/default-jdk-headless/; s/mvn/maven/')
	case $packages in *promtool*)
		# Older releases have it only in the server's package, which would start a server.
		if ! apt-cache show promtool 2>/dev/null | grep -q '^Version'; then
			packages=$(echo "$packages" | sed 's/promtool//')
			scratch=$(mktemp -d)
			(cd "$scratch" && apt-get download -qq prometheus && dpkg -x ./*.deb . && $sudo install usr/bin/promtool /usr/local/bin/)
			rm -r "$scratch"
		fi
		;;
	esac
	# shellcheck disable=SC2086 # a list of words
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
elif command -v brew >/dev/null; then
	# shellcheck disable=SC2046 # a list of words
	brew install $(echo "$packages" | sed 's/redis-server/redis/; s/promtool/prometheus/; s/svm-predict/libsvm/; s/npm/node/; s/javac*/openjdk/; s/mvn/maven/')
else
	echo "There is neither apt nor Homebrew here. Please install:$packages" >&2
	exit 1
fi
