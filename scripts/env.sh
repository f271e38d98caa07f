#!/usr/bin/env bash
# Runs a command with all that building needs, and with --tools all that testing needs, installing
# what is missing. Downloads and builds are kept in the user's cache directory.
set -euo pipefail
cd "$(dirname "$0")/.."
cache="${XDG_CACHE_HOME:-$HOME/.cache}/pathward"

debian() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian: install the equivalents of these packages yourself: $*" >&2
    return
  fi
  local missing=() package sudo=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing ${missing[*]}" >&2
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# A directory named after the list of what goes in it, so that a changed list installs afresh.
keyed() { echo "$cache/$1-$(sha256sum <"$2" | cut -c1-12)"; }

debian g++ make libclang-dev python3 ca-certificates

if [ "${1:-}" = --tools ]; then
  shift
  debian python3-venv
  python=$(keyed python scripts/requirements.txt)
  if [ ! -f "$python/installed" ]; then
    python3 -m venv --clear "$python"
    "$python/bin/pip" install --quiet -r scripts/requirements.txt >&2
    touch "$python/installed"
  fi
  export PATH="$python/bin:$PATH"
fi

if [ "$(uname -s)" = Linux ] && [ -z "${ROCKSDB_LIB_DIR:-}" ]; then
  ROCKSDB_LIB_DIR=$(scripts/rocksdb.sh)
  export ROCKSDB_LIB_DIR ROCKSDB_STATIC=1
fi
exec "$@"
