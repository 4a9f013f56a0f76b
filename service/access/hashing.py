"""Secrets, and the hashes that are stored in their place."""

import asyncio
import functools
import hashlib
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor

from argon2 import PasswordHasher
from argon2.exceptions import VerifyMismatchError
from argon2.profiles import RFC_9106_LOW_MEMORY

from methods.problems import InputError

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 1024

_argon2 = PasswordHasher.from_parameters(RFC_9106_LOW_MEMORY)
# A hash takes 64 MiB and a tenth of a second, so they queue, away from the loop that intake shares.
_hashing = ThreadPoolExecutor(1, "argon2")


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def digest(secret: str) -> str:
    """For a `new_secret`, whose 256 random bits need no slow hash."""
    return hashlib.sha256(secret.encode()).hexdigest()


def same(given: str, expected: str) -> bool:
    return secrets.compare_digest(_encoded(given), _encoded(expected))


async def hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    if any(unicodedata.category(character) in {"Cc", "Cs"} for character in password):
        raise InputError("a password must be UTF-8 text without control characters")
    return await asyncio.wrap_future(_hashing.submit(_argon2.hash, _encoded(password)))


async def password_fits(password: str, stored: str | None) -> bool:
    """Takes as long with nothing stored, so that its time does not tell which names exist."""

    def fits() -> bool:
        try:
            return _argon2.verify(stored or _decoy(), _encoded(password))
        except VerifyMismatchError:
            return False

    return await asyncio.wrap_future(_hashing.submit(fits))


@functools.cache
def _decoy() -> str:
    return _argon2.hash(new_secret())


def _encoded(secret: str) -> bytes:
    """Keyboards differ in whether "й" is one character or two."""
    return unicodedata.normalize("NFC", secret).encode(errors="surrogatepass")
