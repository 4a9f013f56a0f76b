"""Blocks: the rows that one seal adds to one window of a ledger, and how they are hashed."""

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import TypeAlias

import msgspec

from plant.times import Instant
from store.ledgers import READINGS, Entry, Ledger

RowName: TypeAlias = tuple[Instant, tuple[int | str, ...]]  # its time and its key

_PRINT_BYTES = 4
_MOST_PRINTS_BYTES = 2**26
_encode = msgspec.msgpack.Encoder().encode
_decode_prints = msgspec.msgpack.Decoder(
    tuple[list[int], list[tuple[int | str, ...]], bytes]
).decode


class Block(msgspec.Struct, frozen=True, array_like=True, gc=False):
    ledger: str
    start: Instant
    rows: int
    digest: str
    prints_digest: str
    has_state: bool  # a reading in it reports the plant's state, which holds beyond the window


def digest_of(entries: Iterable[Entry]) -> str:
    """SHA-256 of the rows as MessagePack arrays, in the order of their bytes."""
    return hashlib.sha256(b"".join(sorted(map(_encode, entries)))).hexdigest()


def block_of(ledger: Ledger, start: Instant, entries: Sequence[Entry]) -> tuple[Block, bytes]:
    """With its prints: each row's name and a short hash. Even steps of time pack to nothing."""
    times = [entry[0] for entry in entries]
    steps = [time - before for before, time in zip([start, *times], times, strict=False)]
    keys = [name_of(ledger, entry)[1] for entry in entries]
    prints = zlib.compress(_encode((steps, keys, b"".join(map(print_of, entries)))))
    has_state = ledger is READINGS and any(entry[3] is not None for entry in entries)
    digests = digest_of(entries), _prints_digest(prints)
    return Block(ledger.name, start, len(entries), *digests, has_state), prints


def name_of(ledger: Ledger, entry: Entry) -> RowName:
    return entry[0], entry[2 : 2 + len(ledger.key)]


def print_of(entry: Entry) -> bytes:
    return hashlib.blake2s(_encode(entry), digest_size=_PRINT_BYTES).digest()


def read_prints(block: Block, prints: bytes | None) -> dict[RowName, bytes] | None:
    """None unless they are the ones that were sealed."""
    if prints is None or _prints_digest(prints) != block.prints_digest:
        return None
    try:
        unpacked = zlib.decompressobj().decompress(prints, _MOST_PRINTS_BYTES)
        steps, keys, hashes = _decode_prints(unpacked)
    except (zlib.error, msgspec.DecodeError):
        return None
    return {
        (block.start + offset, key): hashes[index * _PRINT_BYTES : (index + 1) * _PRINT_BYTES]
        for index, (offset, key) in enumerate(zip(accumulate(steps), keys, strict=False))
    }


def _prints_digest(prints: bytes) -> str:
    return hashlib.sha256(prints).hexdigest()[:32]
