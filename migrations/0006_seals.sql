-- Tamper evidence: a signed hash chain for each source, and one for the plant.

CREATE TABLE seals (
    source_id integer NOT NULL,  -- 0 is the plant's own chain
    number integer NOT NULL,
    sealed timestamptz NOT NULL,
    hash text NOT NULL,  -- SHA-256 of the statement
    key text NOT NULL,  -- the fingerprint of the key that signed it
    signature bytea NOT NULL,
    statement text NOT NULL,  -- JSON, exactly as it was signed
    PRIMARY KEY (source_id, number)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON seals
    EXECUTE FUNCTION refuse_change();

-- A few bytes for each sealed row. The seal shows that a block has changed, and these show where.
CREATE TABLE row_prints (
    start timestamptz NOT NULL,
    source_id integer NOT NULL,
    seal integer NOT NULL,
    ledger text NOT NULL,
    prints bytea NOT NULL,
    PRIMARY KEY (source_id, ledger, start, seal)
);

-- These let a seal find what is new without reading what is old.
CREATE INDEX ON figures (source_id, recorded);
ALTER TABLE episode_revisions ADD COLUMN entry bigint GENERATED ALWAYS AS IDENTITY;
ALTER TABLE episodes ADD COLUMN entry bigint;  -- that of its first revision
CREATE INDEX ON episode_revisions (source_id, entry);
