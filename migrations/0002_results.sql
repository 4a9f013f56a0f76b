-- What follows from the record. A result is never overwritten: it gets a new revision.

-- One row for each commit of results: exactly what that evaluation could see.
CREATE TABLE evaluations (
    source_id integer NOT NULL REFERENCES sources,
    recorded timestamptz NOT NULL,
    received_through timestamptz NOT NULL,
    decisions_through bigint NOT NULL,
    plant_version integer NOT NULL,
    record_start timestamptz NOT NULL,
    record_end timestamptz NOT NULL,
    closed_until timestamptz NOT NULL,
    stopped_at_end boolean NOT NULL,
    PRIMARY KEY (source_id, recorded)
);

CREATE TABLE figures (
    "end" timestamptz NOT NULL,
    start timestamptz NOT NULL,
    recorded timestamptz NOT NULL,  -- names its evaluation
    coverage float8 NOT NULL,
    operating_s float8 NOT NULL,
    valid_s float8 NOT NULL,
    lost_s float8 NOT NULL,
    source_id integer NOT NULL,
    revision integer NOT NULL,
    withdrawn boolean NOT NULL,  -- from this revision on, there is no such figure
    series text COLLATE "C" NOT NULL,
    pollutant text COLLATE "C" NOT NULL,
    validity text NOT NULL,
    cause text NOT NULL,
    measures json NOT NULL,  -- {name: [value, counted seconds, weight, judged]}
    flags json NOT NULL,  -- {flag: seconds}
    PRIMARY KEY (source_id, series, "end", pollutant, revision)
);

-- Exceedances and alarms as they stand now, and every revision that they have had.
CREATE TABLE episodes (
    id uuid PRIMARY KEY,
    source_id integer NOT NULL REFERENCES sources,
    kind text NOT NULL,
    name text NOT NULL,
    revision integer NOT NULL,
    recorded timestamptz NOT NULL,
    cause text NOT NULL,
    state text NOT NULL,
    pollutant text,
    start timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    cleared_at timestamptz,
    run jsonb NOT NULL
);
CREATE INDEX ON episodes (source_id, (coalesce(cleared_at, 'infinity')));
CREATE INDEX ON episodes (start, id);
CREATE INDEX ON episodes (source_id) WHERE state = 'open';

CREATE TABLE episode_revisions (LIKE episodes, PRIMARY KEY (id, revision));
CREATE INDEX ON episode_revisions (source_id, recorded);

CREATE TABLE events (
    number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,  -- in order of commit
    source text NOT NULL,
    time timestamptz NOT NULL,
    content jsonb NOT NULL
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON evaluations
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON episode_revisions
    EXECUTE FUNCTION refuse_change();
