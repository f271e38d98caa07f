# Each target installs what it needs: Debian packages, a cached RocksDB, and test tools.
SHELL := bash
ENV := scripts/env.sh

.PHONY: run demo build test lint bench install-check

run: build
	target/release/pathward serve $(ARGS)

demo: build
	$(ENV) --tools python3 examples/demo/demo.py target/release/pathward $(ARGS)

build:
	$(ENV) cargo build --release --locked --bin pathward

test:
	$(ENV) --tools cargo test --locked $(ARGS)

lint:
	$(ENV) --tools scripts/lint.sh

bench:
	$(ENV) --bench cargo bench --locked --bench sidecar -- $(ARGS)

install-check:
	$(ENV) scripts/install-check.sh $(ARGS)
