-- Events that still have to reach a destination. They are added with the result that caused them.

-- A delivered row is deleted, unless it overtook a refused one: a replay then repeats both in order.
CREATE TABLE deliveries (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    destination text NOT NULL,
    event_number bigint NOT NULL REFERENCES events,
    subject text NOT NULL,  -- rows with one subject are delivered in order
    about timestamptz NOT NULL,  -- the time in the plant of which it tells
    added timestamptz NOT NULL,
    state text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'refused', 'overtook')),
    attempts integer NOT NULL DEFAULT 0,
    error text,
    next_attempt timestamptz,
    set_aside boolean NOT NULL DEFAULT false  -- until next_attempt, other subjects go ahead
);
CREATE INDEX ON deliveries (destination, id) WHERE state = 'pending';
CREATE INDEX ON deliveries (destination) WHERE set_aside;
CREATE INDEX ON deliveries (destination, subject) WHERE state <> 'pending';

-- One row for each open episode that alerts, or will once it is neither shelved nor history.
CREATE TABLE openings (
    episode_id uuid PRIMARY KEY REFERENCES episodes,
    event_number bigint NOT NULL REFERENCES events,
    announced boolean NOT NULL,
    imported_until timestamptz
);

CREATE TABLE escalations (
    episode_id uuid NOT NULL REFERENCES episodes,
    destination text NOT NULL,
    due timestamptz NOT NULL,
    PRIMARY KEY (episode_id, destination)
);
CREATE INDEX ON escalations (due);
