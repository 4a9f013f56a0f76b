"""A chain of seals: whether its links hold, and what they say should be there."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate

import msgspec

from plant.times import BEGINNING, Instant
from service.evidence.blocks import Block
from service.evidence.findings import Verdict
from service.evidence.keys import fingerprint, is_signed
from service.evidence.statements import Statement, hash_of, spelt, statement_of
from store.ledgers import READINGS, Ledger
from store.seals import Head, Seal


class Chain:
    def __init__(self, name: str, statements: list[Statement], hashes: Iterable[str] = ()) -> None:
        self.name, self.statements, self.hashes = name, statements, frozenset(hashes)
        self._reaches: dict[str, list[int]] = {}

    @classmethod
    def unchecked(cls, name: str, seals: Iterable[Seal]) -> "Chain":
        return cls(name, [statement_of(seal.statement) for seal in seals])

    @classmethod
    def checked(
        cls, name: str, seals: Iterable[Seal], verdict: Verdict, plant: "Chain | None" = None
    ) -> "Chain":
        """Whatever is wrong with the seals themselves goes into `verdict`."""
        statements, hashes = [], []
        last: Seal | None = None
        strangers: dict[str, list[Statement]] = defaultdict(list)
        for seal in seals:
            verdict.counts["seals"] += 1
            if statement := _checked_link(name, seal, last, plant, verdict):
                statements.append(statement)
                hashes.append(hash_of(seal.statement.encode()))
                key = fingerprint(statement.public_key)
                verdict.keys.add(key)
                verdict.heads[name] = Head(statement.number, hashes[-1], statement.sealed, key)
                if verdict.trust.keys and key not in verdict.trust.keys:
                    strangers[key].append(statement)
            last = seal
        for key, (first, *others) in strangers.items():
            more = f" and {len(others)} more are" if others else " is"
            text = (
                f"seal {first.number} of {spelt(first.sealed)}{more} signed by another key, {key}"
            )
            verdict.add(name, "key", text, first.sealed)
        verdict.heads_met |= verdict.trust.heads.intersection(hashes)
        return cls(name, statements, hashes)

    @property
    def kept_from(self) -> Instant:
        return self.statements[-1].kept_from if self.statements else BEGINNING

    def reach(self, ledger: Ledger) -> int:
        return self._reaches_of(ledger)[-1] if self.statements else BEGINNING

    def position(self, ledger: Ledger, order: int) -> int:
        """Of the statement that covers a row; one past the last for a row that is not sealed."""
        return bisect_left(self._reaches_of(ledger), order)

    def follows_gap(self, position: int) -> bool:
        before = self.statements[position - 1].number if position else 0
        return self.statements[position].number != before + 1

    def blocks(self, ledger: Ledger) -> dict[Instant, dict[int, Block]]:
        """By window, and by the position of their statement."""
        return self._blocks.get(ledger.name, {})

    def state_window(self, before: Instant) -> Instant | None:
        """The window of readings that holds the plant's last state before a time."""
        return max(
            (
                start
                for start, blocks in self.blocks(READINGS).items()
                if start < before and any(block.has_state for block in blocks.values())
            ),
            default=None,
        )

    @cached_property
    def _blocks(self) -> dict[str, dict[Instant, dict[int, Block]]]:
        found: dict[str, dict[Instant, dict[int, Block]]] = {}
        for position, statement in enumerate(self.statements):
            for block in statement.blocks:
                found.setdefault(block.ledger, {}).setdefault(block.start, {})[position] = block
        return found

    def _reaches_of(self, ledger: Ledger) -> list[int]:
        if ledger.name not in self._reaches:
            stated = (statement.reach.get(ledger.name, BEGINNING) for statement in self.statements)
            self._reaches[ledger.name] = list(accumulate(stated, max))
        return self._reaches[ledger.name]


def _checked_link(
    name: str, seal: Seal, last: Seal | None, plant: Chain | None, verdict: Verdict
) -> Statement | None:
    def fault(what: str) -> None:
        text = f"seal {seal.number} of {spelt(seal.sealed)} {what}"
        verdict.add(name, "seal", text, seal.sealed)

    expected, text = last.number + 1 if last else 1, seal.statement.encode()
    if seal.number > expected:
        gone = (
            f"s {expected} to {seal.number - 1}" if seal.number > expected + 1 else f" {expected}"
        )
        fault(f"follows a gap, where seal{gone} should be")
    try:
        statement = statement_of(text)
    except (msgspec.DecodeError, RecursionError):
        fault("cannot be read")
        return None
    own = Head(statement.number, hash_of(text), statement.sealed, fingerprint(statement.public_key))
    if not is_signed(statement.public_key, seal.signature, text):
        fault("does not match its signature")
    elif statement.source != name:
        fault(f"was made for {statement.source}")
    elif seal.head != own:
        fault("is listed with a number, time, hash or key other than the signed one")
    if seal.number <= expected and statement.previous != (last.hash if last else None):
        fault("does not follow from the seal before it, which has been replaced")
    if plant and statement.plant_head not in plant.hashes:
        fault("rests on a seal of the plant's chain that is not there")
    return statement
