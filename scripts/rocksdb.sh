#!/usr/bin/env bash
# Prints the directory of a static RocksDB, and builds it there first if need be.
#
# Cargo compiles RocksDB's C++ file by file, and again for every profile and clone. The same sources
# take a quarter of the time as a few large translation units, and the archive in the user's cache
# serves all builds. Plain `cargo build` works without this script.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(sed -n '/^name = "librocksdb-sys"/{n;s/version = "\(.*\)"/\1/p}' Cargo.lock)
target="${XDG_CACHE_HOME:-$HOME/.cache}/pathward/rocksdb-$version-$(uname -m)"
if [ -f "$target/librocksdb.a" ]; then
  echo "$target"
  exit
fi

source_of() {
  cargo metadata --locked --format-version 1 | python3 -c '
import json, os, sys
packages = json.load(sys.stdin)["packages"]
print(next(os.path.dirname(p["manifest_path"]) for p in packages if p["name"] == sys.argv[1]))' "$1"
}
crate=$(source_of librocksdb-sys)
lz4=$(source_of lz4-sys)

mkdir -p "$target"
work=$(mktemp -d "$target/build.XXXXXX")
trap 'rm -rf "$work"' EXIT
echo "Building RocksDB $version into $target. This happens once, and takes some minutes." >&2

{
  grep -v -e '^util/build_version.cc$' -e '^\s*$' "$crate/rocksdb_lib_sources.txt" | sed 's|^|rocksdb/|'
  echo build_version.cc
} | sed "s|.*|#include \"$crate/&\"|" >"$work/all"
split --number=l/8 --additional-suffix=.cc "$work/all" "$work/unit-"

flags=(-O2 -fPIC -std=c++20 -w -ffunction-sections -fdata-sections -include cstdint
  -I"$crate" -I"$crate/rocksdb" -I"$crate/rocksdb/include" -I"$lz4/liblz4/lib"
  -I"$crate/rocksdb/third-party/gtest-1.8.1/fused-src")
for name in NDEBUG LZ4 HAVE_ALIGNED_NEW HAVE_UINT128_EXTENSION OS_LINUX ROCKSDB_PLATFORM_POSIX \
  ROCKSDB_LIB_IO_POSIX ROCKSDB_SCHED_GETCPU_PRESENT ROCKSDB_AUXV_GETAUXVAL_PRESENT \
  ROCKSDB_FALLOCATE_PRESENT ROCKSDB_RANGESYNC_PRESENT; do
  flags+=("-D$name")
done

# A unit needs about 3 GiB to compile.
jobs=$(awk -v cores="$(nproc)" '/MemTotal/ { n = int($2 / 3000000); print (n < 1 ? 1 : n < cores ? n : cores) }' /proc/meminfo)
(cd "$work" && printf '%s\n' unit-*.cc | xargs -P "$jobs" -n 1 "${CXX:-g++}" "${flags[@]}" -c) >&2
ar rcs "$work/librocksdb.a" "$work"/unit-*.o
mv "$work/librocksdb.a" "$target/"
echo "$target"
