#!/usr/bin/env bash
# Run through `make lint`, which provides the tools.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo fmt --check
rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
cargo clippy --locked --all-targets -- -D warnings
cargo clippy --locked --package pathward-client --no-default-features -- -D warnings
buf lint
buf format --diff --exit-code
hadolint Dockerfile
ruff check .
ruff format --check .
git ls-files -z -- '*.py' ':!tests' | xargs -0 -r mypy --strict
