"""What a plant would otherwise wire up. Each stores messages in one table, and computes nothing."""

COLUMNS = ["nox", "co", "so2", "o2", "h2o", "velocity", "temperature", "pressure"]
TABLE = f"""
    CREATE EXTENSION IF NOT EXISTS timescaledb;
    CREATE TABLE plain (
        source text, time timestamptz, {" float8, ".join(COLUMNS)} float8,
        PRIMARY KEY (source, time)
    );
    SELECT create_hypertable('plain', 'time', create_default_indexes => false)
"""
INSERT = "INSERT INTO plain VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING"
TOPICS = "fluewatch/readings/#"
