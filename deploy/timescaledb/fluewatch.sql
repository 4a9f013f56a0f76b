-- Fluewatch owns its database, and is no superuser.
\set password `cat /run/secrets/fluewatch-password`
CREATE ROLE fluewatch LOGIN PASSWORD :'password';
CREATE DATABASE fluewatch OWNER fluewatch;
\connect fluewatch
CREATE EXTENSION IF NOT EXISTS timescaledb;
