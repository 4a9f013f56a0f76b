-- Marked ranges of a source's stream: test points and runs. A wrong one is withdrawn, and stays.

CREATE TABLE ranges (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source_id integer NOT NULL REFERENCES sources,
    recorded timestamptz NOT NULL,
    actor text NOT NULL,
    label text NOT NULL,
    start timestamptz NOT NULL,
    "end" timestamptz NOT NULL CHECK ("end" > start)
);
CREATE INDEX ON ranges (source_id, id);

CREATE TABLE range_withdrawals (
    range_id bigint PRIMARY KEY REFERENCES ranges,
    recorded timestamptz NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON ranges EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON range_withdrawals
    EXECUTE FUNCTION refuse_change();
