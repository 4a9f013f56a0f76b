"""A real PostgreSQL and a real broker on loopback, for when no URLs are given."""
