"""Telling a fault of the database from a fault in the work that it was given."""

import asyncpg

from store.database import UnavailableError


def is_database_fault(error: BaseException) -> bool:
    """Such as an outage or a missing table. A refusal of the data is none."""
    return isinstance(error, UnavailableError | asyncpg.PostgresError)
