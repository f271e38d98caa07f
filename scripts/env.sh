#!/usr/bin/env bash
# Runs a command with all that building needs, with --tools all that testing needs, and with --bench the
# benchmark's peer too, installing what is missing. Downloads and builds are kept in the user's cache directory.
set -euo pipefail
cd "$(dirname "$0")/.."
cache="${XDG_CACHE_HOME:-$HOME/.cache}/pathward"

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

debian() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian: install the equivalents of these packages yourself: $*" >&2
    return
  fi
  local missing=() package
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# A server from Debian, unpacked into the cache: installing it would start a system service on port 80.
unpacked() {
  local program=$1 directory="$cache/debian-$1"
  export PATH="$PATH:$directory/usr/bin:$directory/usr/sbin"
  if command -v "$program" >/dev/null; then return; fi
  if ! command -v dpkg-deb >/dev/null; then
    echo "This is not Debian: install $program yourself" >&2
    return
  fi
  echo "Unpacking $program" >&2
  as_root apt-get update -qq >&2
  local download
  mkdir -p "$cache"
  download=$(mktemp -d "$directory.XXXXXX")
  (cd "$download" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$program" >&2)
  dpkg-deb --extract "$download"/*.deb "$download/files"
  rm -rf "$directory"
  mv "$download/files" "$directory"
  rm -r "$download"
}

# Installed, since the user that tests run it as cannot read root's cache. The package is told to create no
# cluster, so no service runs.
postgresql() {
  local programs=/usr/lib/postgresql/15/bin setting=/etc/postgresql-common/createcluster.d/pathward.conf
  export PATH="$PATH:$programs"
  if command -v initdb >/dev/null; then return; fi
  debian postgresql-common
  [ -d /etc/postgresql-common ] || return 0
  as_root mkdir -p "$(dirname "$setting")"
  echo 'create_main_cluster = false' | as_root tee "$setting" >/dev/null
  debian postgresql-15
  as_root rm "$setting"
}

# A directory named after the list of what goes in it, so that a changed list installs afresh.
keyed() { echo "$cache/$1-$(sha256sum <"$2" | cut -c1-12)"; }

# Installs the npm packages that a directory of ours locks, and sets `modules` to where they are.
npm_packages() {
  local directory
  directory=$(keyed "$(basename "$1")" "$1/package-lock.json")
  if [ ! -f "$directory/installed" ]; then
    mkdir -p "$directory"
    cp "$1/package.json" "$1/package-lock.json" "$directory"
    (cd "$directory" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
    touch "$directory/installed"
  fi
  modules="$directory/node_modules"
}

debian g++ make libclang-dev python3 ca-certificates

mode=${1:-}
if [ "$mode" = --tools ] || [ "$mode" = --bench ]; then
  shift
  debian python3-venv
  python=$(keyed python scripts/requirements.txt)
  if [ ! -f "$python/installed" ]; then
    python3 -m venv --clear "$python"
    "$python/bin/pip" install --quiet -r scripts/requirements.txt >&2
    touch "$python/installed"
  fi
  export PATH="$python/bin:$PATH"

  debian curl
  unpacked nginx
  unpacked caddy
  postgresql
  debian libevent-2.1-7 libc-ares2
  unpacked pgbouncer
  command -v promtool >/dev/null || unpacked prometheus

  command -v npm >/dev/null || debian nodejs npm
  npm_packages scripts/node
  export NODE_PATH="$modules"
fi

if [ "$mode" = --bench ]; then
  if [ "$(uname -sm)" = "Linux x86_64" ]; then
    npm_packages scripts/cerbos
    ln -sf cerbos-linux-x64/cerbos-linux-x64 "$modules/@cerbos/cerbos"
    export PATH="$modules/@cerbos:$PATH"
  elif ! command -v cerbos >/dev/null; then
    echo "This is not Linux on x86-64: install cerbos yourself, or pass --cerbos-paths 0" >&2
  fi
fi

if [ "$(uname -s)" = Linux ] && [ -z "${ROCKSDB_LIB_DIR:-}" ]; then
  ROCKSDB_LIB_DIR=$(scripts/rocksdb.sh)
  export ROCKSDB_LIB_DIR ROCKSDB_STATIC=1
fi
exec "$@"
