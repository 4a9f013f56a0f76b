-- What people did about exceedances and alarms. Rows here are only ever added.

CREATE TABLE acknowledgements (
    episode_id uuid PRIMARY KEY REFERENCES episodes,
    time timestamptz NOT NULL,
    actor text NOT NULL
);

-- The latest note of an episode stands.
CREATE TABLE notes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    episode_id uuid NOT NULL REFERENCES episodes,
    time timestamptz NOT NULL,
    actor text NOT NULL,
    category text NOT NULL,
    cause text NOT NULL,
    action text NOT NULL
);
CREATE INDEX ON notes (episode_id, id);

CREATE TABLE shelves (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source_id integer NOT NULL REFERENCES sources,
    kind text NOT NULL,
    name text,  -- of a limit; null covers all of this kind
    time timestamptz NOT NULL,
    until timestamptz NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL
);
CREATE INDEX ON shelves (until);

CREATE TABLE shelf_removals (
    shelf_id bigint PRIMARY KEY REFERENCES shelves,
    time timestamptz NOT NULL,
    actor text NOT NULL
);

CREATE FUNCTION shelves_at(moment timestamptz) RETURNS SETOF shelves LANGUAGE sql STABLE AS $$
    SELECT * FROM shelves s WHERE s.time <= moment AND moment < s.until
    AND NOT EXISTS (SELECT FROM shelf_removals r WHERE r.shelf_id = s.id AND r.time <= moment)
$$;

CREATE FUNCTION shelved_until(episode episodes, moment timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT max(s.until) FROM shelves_at(moment) s
    WHERE (s.source_id, s.kind) = (episode.source_id, episode.kind)
      AND coalesce(s.name = episode.name, true)
$$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON acknowledgements
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON notes
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON shelves
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON shelf_removals
    EXECUTE FUNCTION refuse_change();
