#!/usr/bin/env bash
# Fails if the protos would break a client of the baseline. Run it through `scripts/env.sh --tools`.
# After adding to the API, run it with --update and commit the baseline, so that the addition is held too.
set -euo pipefail
cd "$(dirname "$0")/.."
baseline=tests/fixtures/api-baseline.binpb

case "$*" in
  "") buf breaking --against "$baseline" ;;
  --update) buf build --exclude-source-info --output "$baseline" ;;
  *)
    echo "usage: $0 [--update]" >&2
    exit 2
    ;;
esac
