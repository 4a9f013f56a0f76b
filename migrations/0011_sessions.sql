-- Every session at the broker in which messages may be waiting. A row is added before its session.
CREATE TABLE broker_sessions (
    client_id text PRIMARY KEY,
    holder uuid NOT NULL,  -- who attends to it
    seen timestamptz NOT NULL,  -- the holder's last sign of life, by the database's clock
    stored_through timestamptz NOT NULL  -- all that the broker had queued by then is stored
) WITH (fillfactor = 10);
