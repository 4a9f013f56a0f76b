-- Calculations that were kept, with all that they gave. One that has a channel is a test of that
-- channel's analyser, made at `start`. Documents are json, because jsonb would reorder their keys.
CREATE TABLE calculations (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    recorded timestamptz NOT NULL,
    actor text NOT NULL,
    version text NOT NULL,  -- of Fluewatch
    name text NOT NULL,
    method text NOT NULL,
    source text REFERENCES sources (name),
    channel text,
    start timestamptz NOT NULL,
    "end" timestamptz NOT NULL,
    inventory boolean NOT NULL,
    inputs json NOT NULL,
    results json NOT NULL,
    emissions json NOT NULL,
    warnings json NOT NULL,
    steps json NOT NULL,
    CHECK (channel IS NULL OR source IS NOT NULL)
);
CREATE INDEX ON calculations (source, start, id);

CREATE TABLE calculation_withdrawals (
    calculation_id bigint PRIMARY KEY REFERENCES calculations,
    recorded timestamptz NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL
);

-- The decisions that follow from tests of analysers, and are revoked when they no longer do.
CREATE TABLE qa_decisions (
    decision_id bigint PRIMARY KEY REFERENCES decisions
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON calculations
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON calculation_withdrawals
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON qa_decisions
    EXECUTE FUNCTION refuse_change();
