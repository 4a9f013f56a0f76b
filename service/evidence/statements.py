"""What a seal says. Its JSON is what is hashed and signed, so common tools can check both."""

import hashlib
from typing import Any, Literal

import msgspec

from plant.times import BEGINNING, FOREVER, Instant, rfc3339
from service.evidence.blocks import Block
from service.evidence.keys import SigningKey
from store.seals import Head, Seal

PLANT = "@plant"  # the name of the plant's own chain, which no source can have


class Statement(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["fluewatch-seal-1"] = "fluewatch-seal-1"
    source: str
    number: int
    previous: str | None  # the hash of the seal before
    plant_head: str | None  # ties a source's chain to the plant files that it was computed under
    sealed: Instant
    public_key: bytes
    channels: tuple[str, ...]  # they give a reading's values their meaning
    reach: dict[str, int]  # in each ledger, the last order that is sealed
    settled: Instant  # no row that is written later can be dated before this
    kept_from: Instant = BEGINNING  # retention may have deleted the readings before it
    revising_from: Instant = FOREVER  # results from here on were waiting to be recomputed
    blocks: list[Block]

    def signed(self, key: SigningKey) -> Seal:
        text = msgspec.json.encode(self)
        signature = key.private.sign(text)
        return Seal(
            self.number, self.sealed, hash_of(text), key.fingerprint, signature, text.decode()
        )


statement_of = msgspec.json.Decoder(Statement).decode


def hash_of(statement: bytes) -> str:
    return hashlib.sha256(statement).hexdigest()


def described(source: str, head: Head) -> dict[str, Any]:
    """A head as events, the API and `verify` show it."""
    return {
        "source": source,
        "number": head.number,
        "hash": head.hash,
        "sealed": spelt(head.sealed),
        "key": head.key,
    }


def spelt(time: Instant) -> str:
    """A time that has been tampered with may lie outside the calendar."""
    return rfc3339(time) if BEGINNING <= time <= FOREVER else f"{time} µs after 1970"
