#!/bin/sh
# Builds an archive for each platform named, such as linux/amd64, and their checksums, in dist/.
set -eu

version=${VERSION:-$(git describe --tags --always --dirty)}
rm -rf dist
for platform in "$@"; do
	name=bubblemap-$version-$(echo "$platform" | tr / -)
	mkdir -p "dist/$name"
	CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
		go build -trimpath -ldflags "-s -w -X main.release=$version" -o "dist/$name/" ./cmd/bubblemap
	cp -R LICENSE README.md docs "dist/$name"
	case $platform in
	windows/*) (cd dist && zip -qr "$name.zip" "$name") ;;
	*) tar -C dist -czf "dist/$name.tar.gz" "$name" ;;
	esac
	rm -r "dist/$name"
done
cd dist
if command -v sha256sum >/dev/null; then sha256sum bubblemap-*; else shasum -a 256 bubblemap-*; fi >SHA256SUMS
cat SHA256SUMS
