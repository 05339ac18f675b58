#!/usr/bin/env bash
# The step of action.yml: installs timoni, and puts it on the PATH of the job's later steps.
set -euo pipefail

fail() {
  echo "::error::$1"
  exit 1
}

dir=$(mktemp -d "$RUNNER_TEMP/timoni.XXXXXX")
cd "$dir"

build() {
  (cd "$GITHUB_ACTION_PATH" && npm ci --include=dev --no-audit --no-fund)
  npm pack --ignore-scripts --silent "$GITHUB_ACTION_PATH"
  npm install --prefix . --no-audit --no-fund ./timoni-ts-*.tgz
  bin=$dir/node_modules/.bin
}

download() {
  local version=${VERSION#v} platform ending=tar.gz
  [[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+[-+.0-9A-Za-z]*$ ]] || fail "version must be like 1.2.3"
  case $RUNNER_OS-$RUNNER_ARCH in
    Linux-X64) platform=linux-x64 ;;
    Linux-ARM64) platform=linux-arm64 ;;
    macOS-X64) platform=darwin-x64 ;;
    macOS-ARM64) platform=darwin-arm64 ;;
    Windows-X64) platform=win32-x64 ending=zip ;;
    *) fail "there is no archive for $RUNNER_OS on $RUNNER_ARCH: leave out version, to build from source" ;;
  esac
  local folder=timoni-ts-$version-$platform
  local archive=$folder.$ending
  local from=${RELEASES:-$GITHUB_SERVER_URL/$ACTION_REPOSITORY/releases/download}
  for file in checksums.txt "$archive"; do
    curl --fail --silent --show-error --location --retry 3 --output "$file" "${from%/}/v$version/$file" ||
      fail "cannot download $file of release $version: check the version, or leave it out to build from source"
  done
  # macOS has only shasum.
  local sum
  sum=$(if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi <"$archive")
  grep -qxF "${sum%% *}  $archive" checksums.txt || fail "$archive does not match checksums.txt"
  if [ $ending = zip ]; then unzip -q "$archive"; else tar -xzf "$archive"; fi
  rm "$archive"
  bin=$dir/$folder
}

if [ -n "$VERSION" ]; then download; else build; fi
"$bin/timoni" version
if [ "$RUNNER_OS" = Windows ]; then bin=$(cygpath -w "$bin"); fi
echo "$bin" >>"$GITHUB_PATH"
