-- Racing first starts would otherwise collide in the catalog.
SELECT pg_advisory_xact_lock(hashtext('pathward schema'));

-- One row. Each write locks it, which orders the log: a sequence would not, since its order is not that of commits.
CREATE TABLE IF NOT EXISTS pathward_head (
    one boolean PRIMARY KEY DEFAULT true CHECK (one),
    format integer NOT NULL,
    revision bigint NOT NULL,
    hash bytea NOT NULL
) WITH (fillfactor = 10);

CREATE TABLE IF NOT EXISTS pathward_events (
    revision bigint PRIMARY KEY,
    value bytea NOT NULL
);

-- The current state and every past rev, under the keys that RocksDB has for them.
CREATE TABLE IF NOT EXISTS pathward_records (
    key bytea PRIMARY KEY,
    value bytea NOT NULL
);

INSERT INTO pathward_head (format, revision, hash) VALUES (1, 0, decode(repeat('00', 32), 'hex')) ON CONFLICT DO NOTHING;
