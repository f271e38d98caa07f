#!/usr/bin/env bash
# Installs pathward outside the checkout, from its package and from a git URL, and has each binary serve a
# check. Arguments, such as --debug, go to `cargo install`. The git install builds the last commit.
# Run it through `make install-check`, which provides a compiled RocksDB.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
server=

stop_server() {
  [ -n "$server" ] || return 0
  kill "$server" 2>/dev/null || true
  wait "$server" || true
  server=
}
trap 'stop_server; rm -rf "$work"' EXIT

fail() {
  echo "install-check: $*" >&2
  exit 1
}

# One for both installs, so that the dependencies are compiled once.
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$work/target}")
export CARGO_TARGET_DIR
# The caller's own server, token and config must play no part.
unset "${!PATHWARD_@}"
cd "$work"

serves_a_check() {
  local pathward="$work/$1/bin/pathward" log="$work/$1/log" address verdict
  touch "$log"
  "$pathward" serve --data-dir "$work/$1/data" --log-format json \
    --grpc 127.0.0.1:0 --http 127.0.0.1:0 --ops 127.0.0.1:0 2>"$log" &
  server=$!
  local deadline=$((SECONDS + 60))
  until grep -q '"message":"ready"' "$log"; do
    if ! kill -0 "$server" 2>/dev/null || ((SECONDS > deadline)); then
      fail "the binary from the $1 did not get ready: $(cat "$log")"
    fi
    sleep 0.1
  done
  address=$(sed -n '/"listener":"grpc"/s/.*"address":"\([^"]*\)".*/\1/p' "$log")
  [ -n "$address" ] || fail "the log names no gRPC address: $(cat "$log")"

  # A new permission, since an open root gives everyone the built-in ones.
  "$pathward" --server "$address" permissions add docs/read >/dev/null
  local check=("$pathward" --server "$address" check /acme/docs docs/read --as user:corp:alice)
  verdict=$("${check[@]}") || true
  [ "$verdict" = denied ] || fail "before the grant, the binary from the $1 said \"$verdict\""
  "$pathward" --server "$address" grant /acme user:corp:alice docs/read >/dev/null
  verdict=$("${check[@]}") || true
  [ "$verdict" = allowed ] || fail "after the grant, the binary from the $1 said \"$verdict\""
  stop_server
  echo "install-check: the binary from the $1 serves a check"
}

# Installing it is the verification.
cargo package --manifest-path "$checkout/Cargo.toml" --package pathward --locked --allow-dirty --no-verify \
  --target-dir "$work/packed"
mkdir source
tar -xzf packed/package/pathward-*.crate -C source --strip-components 1
cargo install --locked --path source --root "$work/package" "$@"
serves_a_check package

cargo install --locked --git "file://$checkout" pathward --rev "$(git -C "$checkout" rev-parse HEAD)" \
  --root "$work/repository" "$@"
serves_a_check repository
