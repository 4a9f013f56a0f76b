-- Who may use the service. A revoked account stays, since the audit trail names it.

CREATE TABLE accounts (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL CHECK (kind IN ('user', 'token')),
    name text NOT NULL,
    folded_name text NOT NULL,  -- without case; lower() would depend on the database's locale
    role text NOT NULL CHECK (role IN ('admin', 'operator', 'regulator')),
    sources text[] CHECK (sources IS NULL OR role = 'regulator'),  -- null is all of them
    secret_hash text NOT NULL UNIQUE,  -- Argon2id of a password, SHA-256 of a token
    created timestamptz NOT NULL,
    revoked timestamptz
);
-- Users and tokens share their names, so that an actor in the audit trail is one of them only.
CREATE UNIQUE INDEX accounts_in_use ON accounts (folded_name) WHERE revoked IS NULL;

CREATE TABLE sessions (
    cookie_hash text PRIMARY KEY,
    account_id integer REFERENCES accounts,  -- null for FLUEWATCH_ADMIN_TOKEN
    used timestamptz NOT NULL
);
