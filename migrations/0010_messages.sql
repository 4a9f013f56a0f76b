-- Replaying rejects, the room that rejects and conflicts may take, and Sparkplug births.

ALTER TABLE rejects
    ADD circumstances text,  -- JSON that a replay needs; null where there can be no replay
    ADD replayed timestamptz;  -- when a replay found nothing wrong with it any more
CREATE INDEX ON rejects (source, id);
CREATE INDEX ON conflicts (source_id, id);

-- About how many bytes a table holds. Locking its row orders the writers that make room.
CREATE TABLE rooms (
    name text PRIMARY KEY,
    used bigint NOT NULL
) WITH (fillfactor = 10);

-- Births are large and seldom change, so they stand apart from what each message changes.
CREATE TABLE sparkplug_nodes (
    name text PRIMARY KEY,  -- group/node
    births text NOT NULL DEFAULT '{}',
    progress text NOT NULL DEFAULT '{}'
) WITH (fillfactor = 50);
