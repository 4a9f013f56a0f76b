"""The bundle as a file: a ZIP of seals and rows. It is read as if an enemy had written it.

Nothing is unpacked to disk, every member has a bounded size, and every shape is checked.
"""

import contextlib
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO, Annotated, Any, Literal

import msgspec

from methods.problems import InputError
from plant.times import BEGINNING, FOREVER, Instant
from service.evidence.findings import printable
from store.ledgers import Entry, Ledger
from store.seals import Seal

_Time = Annotated[int, msgspec.Meta(ge=BEGINNING, le=FOREVER)]

_MANIFEST = "manifest.json"
_WINDOW = re.compile(r"([^/]+)/(\w+)/(-?[1-9][0-9]{0,19}|0)\.msgpack")
_MOST_MEMBER_BYTES = 2**27
_MOST_PACKING = 100  # a real bundle packs about five times, and one of constant readings thirty
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError),
    *(RuntimeError, msgspec.DecodeError),
)


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["fluewatch-bundle-1"] = "fluewatch-bundle-1"
    software: str
    spans: dict[str, tuple[_Time, _Time]]  # by source


class HeldWindow(msgspec.Struct, frozen=True):
    rows: list[tuple[Any, ...]]
    prints: dict[int, bytes]  # by seal number


class BundleWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3)

    def close(self) -> None:
        self._zip.close()

    def add_manifest(self, manifest: Manifest) -> None:
        self._zip.writestr(_MANIFEST, msgspec.json.encode(manifest))

    def add_seals(self, chain: str, seals: Iterable[Seal]) -> None:
        with self._zip.open(f"{chain}/seals.jsonl", "w", force_zip64=True) as member:
            for seal in seals:
                member.write(msgspec.json.encode(seal) + b"\n")

    def add_window(self, chain: str, ledger: Ledger, start: Instant, held: HeldWindow) -> None:
        self._zip.writestr(f"{chain}/{ledger.name}/{start}.msgpack", msgspec.msgpack.encode(held))


class Bundle:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._zip = path, archive
        members = archive.infolist()
        self._unread = {member.filename for member in members}
        if len(self._unread) < len(members):
            raise _damaged(path, "it has two members of one name")
        if any(m.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED} for m in members):
            raise _damaged(path, "it is packed in a way that bundles are not")
        if sum(m.file_size for m in members) > _MOST_PACKING * path.stat().st_size + 2**24:
            raise _damaged(path, "it would unpack to far more than a bundle of its size can")
        self._starts: dict[tuple[str, str], list[Instant]] = defaultdict(list)
        for match in filter(None, map(_WINDOW.fullmatch, self._unread)):
            self._starts[match[1], match[2]].append(int(match[3]))
        for starts in self._starts.values():
            starts.sort()
        self.window = lru_cache(maxsize=64)(self._window)
        with self._member(_MANIFEST) as member:
            self.manifest = msgspec.json.decode(_bounded(member.read), type=Manifest)

    @classmethod
    @contextlib.contextmanager
    def opened(cls, path: Path) -> Iterator["Bundle"]:
        try:
            archive = zipfile.ZipFile(path)
        except _DAMAGE as error:
            raise _damaged(path, getattr(error, "strerror", None) or str(error)) from None
        with archive:
            yield cls(path, archive)

    @property
    def unread(self) -> list[str]:
        return sorted(self._unread)

    def seals(self, chain: str) -> Iterator[Seal]:
        with self._member(f"{chain}/seals.jsonl") as member:
            while line := _bounded(member.readline):
                yield msgspec.json.decode(line, type=Seal)

    def starts(self, chain: str, ledger: Ledger) -> list[Instant]:
        """Of the windows that it holds, in order."""
        return self._starts[chain, ledger.name]

    def _window(self, chain: str, ledger: Ledger, start: Instant) -> HeldWindow:
        with self._member(f"{chain}/{ledger.name}/{start}.msgpack") as member:
            held = msgspec.msgpack.decode(_bounded(member.read), type=HeldWindow)
            if not all(_is_entry(row, ledger, start) for row in held.rows):
                raise ValueError("it holds a row of another shape or time")
            return held

    @contextlib.contextmanager
    def _member(self, name: str) -> Iterator[IO[bytes]]:
        self._unread.discard(name)
        if name not in self._zip.NameToInfo:
            raise _damaged(self._path, f"it lacks {name}")
        try:
            with self._zip.open(name) as member:
                yield member
        except _DAMAGE as error:
            raise _damaged(self._path, f"{name}: {error}") from None


def _bounded(read: Callable[[int], bytes]) -> bytes:
    if len(content := read(_MOST_MEMBER_BYTES)) == _MOST_MEMBER_BYTES:
        raise ValueError("it is too large")
    return content


def _is_entry(row: Entry, ledger: Ledger, start: Instant) -> bool:
    named = 2 + len(ledger.key)
    return (
        len(row) > named
        and type(row[0]) is type(row[1]) is int
        and ledger.window_of(row[0]) == start
        and all(type(part) in {int, str} for part in row[2:named])
    )


def _damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is not an intact Fluewatch bundle: {printable(why)}")
