-- Plain views for Grafana and auditors. The tables may change between versions; these will not.

CREATE SCHEMA reporting;

CREATE VIEW reporting.readings AS
SELECT s.name AS source, r.time, v.channel, nullif(v.value, 'NaN') AS value,
       (ARRAY['ok', 'calibration', 'maintenance', 'fault'])[code.status + 1] AS status, r.received
FROM readings r
JOIN sources s ON s.id = r.source_id,
LATERAL unnest(s.channels, r.vals) WITH ORDINALITY AS v (channel, value, position),
LATERAL (SELECT CASE WHEN v.position <= length(r.statuses)
                     THEN get_byte(r.statuses, v.position::int - 1) ELSE 0 END) AS code (status)
WHERE v.value <> 'NaN' OR code.status <> 0;

CREATE VIEW reporting.states AS
SELECT s.name AS source, r.time,
       (ARRAY['running', 'startup', 'shutdown', 'stopped', 'breakdown'])[r.state + 1] AS state,
       r.received
FROM readings r JOIN sources s ON s.id = r.source_id
WHERE r.state IS NOT NULL;

CREATE VIEW reporting.average_revisions AS
SELECT s.name AS source, f.series AS period, f.pollutant, f.start AS start_time, f."end" AS end_time,
       (f.measures -> 'concentration' ->> 0)::float8 AS concentration_mg_m3,
       (f.measures -> 'rate' ->> 0)::float8 AS rate_g_s,
       (f.measures -> 'mass' ->> 0)::float8 AS mass_kg,
       (f.measures -> 'estimated_mass' ->> 0)::float8 AS estimated_mass_kg,
       (SELECT jsonb_object_agg(key, value -> 0) FROM json_each(f.measures)) AS measures,
       f.coverage, f.valid_s / nullif(f.valid_s + f.lost_s, 0) AS availability, f.operating_s,
       f.validity = 'valid' AS valid, f.validity, f.flags::jsonb AS flags,
       f.revision, f.recorded, f.cause, f.withdrawn,
       EXISTS (SELECT FROM figures later
               WHERE (later.source_id, later.series, later."end", later.pollutant)
                   = (f.source_id, f.series, f."end", f.pollutant)
                 AND later.revision > f.revision) AS superseded
FROM figures f JOIN sources s ON s.id = f.source_id;

CREATE VIEW reporting.averages AS
SELECT source, period, pollutant, start_time, end_time, concentration_mg_m3, rate_g_s, mass_kg,
       estimated_mass_kg, measures, coverage, availability, operating_s, valid, validity, flags,
       revision, recorded, cause
FROM reporting.average_revisions
WHERE NOT withdrawn AND NOT superseded;

CREATE VIEW reporting.episodes AS
SELECT e.id, s.name AS source, e.kind, nullif(e.name, '') AS limit_name, e.pollutant,
       e.run ->> 'series' AS period, e.start AS start_time,
       CASE WHEN e.state <> 'open' THEN e.last_at END AS end_time,
       (e.run ->> 'duration')::float8 / 1e6 AS duration_s, (e.run ->> 'peak')::float8 AS peak,
       (e.run ->> 'max')::float8 AS max, (e.run ->> 'min')::float8 AS min, e.run ->> 'unit' AS unit,
       e.state, e.revision, e.recorded, e.cause
FROM episodes e JOIN sources s ON s.id = e.source_id;

CREATE VIEW reporting.exceedances AS
SELECT * FROM reporting.episodes WHERE kind = 'exceedance';

CREATE VIEW reporting.decisions AS
SELECT d.id, s.name AS source, d.content ->> 'action' AS action, d.content ->> 'channel' AS channel,
       to_timestamp((d.content ->> 'start')::numeric / 1e6) AS start_time,
       nullif(to_timestamp((d.content ->> 'end')::numeric / 1e6), '3000-01-01Z') AS end_time,
       d.content - 'action' - 'channel' - 'start' - 'end' AS detail, d.actor, d.reason, d.recorded,
       r.recorded AS revoked, r.actor AS revoked_by, r.reason AS revoked_because
FROM decisions d
JOIN sources s ON s.id = d.source_id
LEFT JOIN decisions r ON r.revokes = d.id
WHERE d.revokes IS NULL;

CREATE VIEW reporting.audit AS
SELECT id, time, actor, action, source, reason, detail FROM audit;

CREATE VIEW reporting.seals AS
SELECT coalesce(s.name, '@plant') AS source, number, sealed, hash, key, signature, statement
FROM seals LEFT JOIN sources s ON s.id = source_id;
