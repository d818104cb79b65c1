#!/usr/bin/env bash
# Builds a release archive for each platform: deploy/release.sh [FOLDER]
# VERSION and PLATFORMS may be set.
set -euo pipefail
mkdir -p "${1:-dist}"
out=$(cd "${1:-dist}" && pwd)
cd "$(dirname "$0")/.."
version=${VERSION:-$(git describe --tags --always --dirty)}
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64}; do
  name=suffice-$version-${platform/\//-}
  mkdir "$stage/$name"
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
    go build -trimpath -ldflags="-s -w -X main.version=$version" -o "$stage/$name/" ./cmd/suffice
  cp -R README.md LICENSE NOTICE internal/demodata/chiaretti.LICENSE docs "$stage/$name"
  tar -C "$stage" -czf "$out/$name.tar.gz" "$name"
  echo "$out/$name.tar.gz"
done
cd "$out"
shasum -a 256 "suffice-$version"-*.tar.gz >SHA256SUMS
