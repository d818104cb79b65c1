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
# The manual, the deployment files, the tutorial's data, and the sources that the manual links to.
contents=(
  README.md CONTRIBUTING.md LICENSE NOTICE docs deploy internal/demodata/{chiaretti,coffee}.csv.gz stream/internal/httpapi/page/openapi.json
  procedures/example_test.go procedures/golden_test.go stream/example_test.go cmd/suffice/internal/simulate/scenarios.go bench/peer.py
)

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64}; do
  name=suffice-$version-${platform/\//-}
  mkdir "$stage/$name"
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
    go build -trimpath -ldflags="-s -w -X main.version=$version" -o "$stage/$name/" ./cmd/suffice
  tar -cf - --exclude 'deploy/*.go' --exclude 'deploy/go.*' --exclude deploy/dashboard "${contents[@]}" | tar -xf - -C "$stage/$name"
  cp internal/demodata/{chiaretti,coffee}.LICENSE "$stage/$name"
  tar -C "$stage" -czf "$out/$name.tar.gz" "$name"
  echo "$out/$name.tar.gz"
done
cd "$out"
shasum -a 256 "suffice-$version"-*.tar.gz >SHA256SUMS
