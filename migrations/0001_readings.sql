-- The record: plant files, readings and what could not be used. Rows here are only ever added.

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;

-- One row. Its id names this installation's MQTT session.
CREATE TABLE installation (
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    listening_since timestamptz,  -- an intake has been subscribed without a break since then
    listening_seen timestamptz
);
INSERT INTO installation DEFAULT VALUES;

CREATE TABLE plant_versions (
    number integer PRIMARY KEY,
    recorded timestamptz NOT NULL,
    effective timestamptz NOT NULL,
    unused_sources text[] NOT NULL,  -- for these it holds from the beginning
    from_file boolean NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    content text NOT NULL
);

CREATE TABLE sources (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    channels text[] NOT NULL  -- names the positions of readings.vals; it only grows
);

-- The hand-over from intake to evaluation. Locking a row orders all writes for its source.
-- `due` has no index, so that an update stays within its page.
CREATE TABLE inboxes (
    source_id integer PRIMARY KEY REFERENCES sources,
    due timestamptz NOT NULL,
    state text NOT NULL,
    pressing boolean NOT NULL DEFAULT false  -- near or over a limit, so it is evaluated first
) WITH (fillfactor = 50);

-- One row per message. A second message for the same instant adds a row with the next `part`,
-- holding only the channels that are new. A foreign key here would slow every insert.
CREATE TABLE readings (
    time timestamptz NOT NULL,
    received timestamptz NOT NULL,
    source_id integer NOT NULL,
    part smallint NOT NULL,
    state smallint,  -- 0 running, 1 startup, 2 shutdown, 3 stopped, 4 breakdown
    vals float8[] NOT NULL,  -- NaN where the message had no value
    statuses bytea  -- a byte a value: 0 ok, 1 calibration, 2 maintenance, 3 fault; null if all ok
);
-- The lock on the inbox is what keeps a reading unique. A key with `part` in it would take more than
-- twice the space: PostgreSQL fills pages of interleaved sources only if keys have 16 bytes at most.
CREATE INDEX readings_times ON readings (source_id, time);
CREATE INDEX readings_states ON readings (source_id, time) WHERE state IS NOT NULL;

CREATE TABLE conflicts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    received timestamptz NOT NULL,
    source_id integer NOT NULL REFERENCES sources,
    time timestamptz NOT NULL,
    channel text NOT NULL,
    standing text NOT NULL,
    offered text NOT NULL,
    UNIQUE (source_id, time, channel, offered)
);

CREATE TABLE rejects (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    received timestamptz NOT NULL,
    source text,
    topic text NOT NULL,
    reason text NOT NULL,
    payload bytea NOT NULL  -- text could not hold a NUL
);

CREATE TABLE decisions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source_id integer NOT NULL REFERENCES sources,
    recorded timestamptz NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    content jsonb,
    revokes bigint UNIQUE REFERENCES decisions,
    CHECK ((content IS NULL) <> (revokes IS NULL))
);
CREATE INDEX ON decisions (source_id, id);

CREATE TABLE audit (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time timestamptz NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    source text,
    reason text NOT NULL,
    detail jsonb NOT NULL
);
CREATE INDEX ON audit (source, id);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON plant_versions
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON decisions
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit
    EXECUTE FUNCTION refuse_change();
