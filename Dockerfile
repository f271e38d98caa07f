FROM docker.io/library/rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
# The script installs the compilers, and builds RocksDB once into the cache.
RUN --mount=type=cache,target=/usr/local/cargo/registry,sharing=locked \
    --mount=type=cache,target=/root/.cache/pathward,sharing=locked \
    --mount=type=cache,target=/src/target,sharing=locked \
    scripts/env.sh cargo build --release --locked --bin pathward \
    && mkdir -p /out/state \
    && cp target/release/pathward /out/

# Has libc, libstdc++ and the certificate authorities, and no shell.
FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /out/pathward /usr/local/bin/pathward
COPY --from=build --chown=65532:65532 /out/state /var/lib/pathward
COPY LICENSE /usr/share/doc/pathward/LICENSE
# A number, or Kubernetes cannot tell that it is not root.
USER 65532:65532
ENV PATHWARD_DATA_DIR=/var/lib/pathward/data
EXPOSE 9190 9191 9192
ENTRYPOINT ["/usr/local/bin/pathward"]
CMD ["serve"]
