"""All SQL, through asyncpg."""
