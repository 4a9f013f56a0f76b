"""Saying at the start what stands between the service and its first login."""

import logging
import shlex

from service.context import Context, Role
from service.persistence import persist
from store import users

logger = logging.getLogger(__name__)

ROLES = {Role.api}

_SHORTEST_SAFE_TOKEN = 16


async def run(context: Context) -> None:
    options = context.options
    if options.admin_token:
        if len(options.admin_token) < _SHORTEST_SAFE_TOKEN:
            logger.warning(
                "FLUEWATCH_ADMIN_TOKEN is short enough to guess; give it %d or more characters",
                _SHORTEST_SAFE_TOKEN,
            )
    elif not await persist("looking for users", lambda: _has_users(context)):
        database = (
            "--database-url URL"  # the real one can hold a password
            if options.database_url
            else f"--data-dir {shlex.quote(str(options.data_dir.resolve()))}"
        )
        logger.warning(
            "nobody can log in yet; create the first user with: "
            "fluewatch user create NAME --role admin %s",
            database,
        )


async def _has_users(context: Context) -> bool:
    async with context.database.connection() as connection:
        return await users.any_user(connection)
