"""Comparing a ledger's rows with its seals, wherever the rows are kept."""

from collections import defaultdict
from collections.abc import AsyncIterable, Awaitable, Callable, Iterable
from dataclasses import dataclass, field

from plant.times import Instant
from service.evidence.blocks import Block, RowName, digest_of, name_of, print_of, read_prints
from service.evidence.chains import Chain
from service.evidence.findings import Verdict
from service.evidence.statements import spelt
from store.cross_checks import Change
from store.ledgers import Entry, Ledger, Window


@dataclass
class Comparison:
    chain: Chain
    ledger: Ledger
    verdict: Verdict
    prints: Callable[[Instant], Awaitable[dict[int, bytes]]]  # a window's, by seal number
    awaits_seal: Callable[[Entry], bool] = lambda _: False
    whole: bool = True  # False if the chain holds only the seals of the windows at hand
    unsealed: int = 0
    unsealed_times: list[Instant] = field(default_factory=list)  # the first and the last

    async def run(self, windows: AsyncIterable[Window], required: Iterable[Instant]) -> None:
        """`required` names the windows that must be among `windows`."""
        absent = set(required)
        async for start, entries in windows:
            absent.discard(start)
            await self.window(start, entries)
        for start in sorted(absent):
            await self.window(start, [])

    async def window(self, start: Instant, entries: list[Entry]) -> None:
        blocks = self.chain.blocks(self.ledger).get(start, {})
        groups: dict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            groups[self.chain.position(self.ledger, entry[1])].append(entry)
        for entry in groups.pop(len(self.chain.statements), ()):
            if self.awaits_seal(entry):
                self._note_unsealed(entry)
            else:
                groups[len(self.chain.statements)].append(entry)
        broken = []
        for position in sorted(groups.keys() | blocks.keys()):
            if position in blocks and digest_of(groups[position]) == blocks[position].digest:
                self.verdict.counts["rows"] += len(groups[position])
                for entry in groups[position] if self.ledger.self_dated else ():
                    self._check_date(entry, position)
            else:
                broken.append(position)
        if broken:
            await self._locate(start, {at: (blocks.get(at), groups[at]) for at in broken})

    async def _locate(
        self, start: Instant, broken: dict[int, tuple[Block | None, list[Entry]]]
    ) -> None:
        """The digests have decided that these blocks differ. The prints say in which rows."""
        stored, statements = await self.prints(start), self.chain.statements
        sealed: dict[RowName, bytes] = {}
        present: dict[RowName, bytes] = {}
        unexplained = False
        for position, (block, entries) in broken.items():
            prints = read_prints(block, stored.get(statements[position].number)) if block else {}
            found = {name_of(self.ledger, entry): print_of(entry) for entry in entries}
            if prints is None or prints == found:
                unexplained = True
                continue
            if self.whole and position < len(statements) and self.chain.follows_gap(position):
                # The missing seal has been reported; its rows are not to be called added.
                found = {name: found[name] for name in found.keys() & prints.keys()}
            sealed |= prints
            present |= found
        for name in dict.fromkeys([*sealed, *present]):
            if name not in present:
                self._report(name, "removed")
            elif sealed.get(name) != present[name]:
                self._report(name, "altered" if name in sealed else "added")
        if unexplained:
            span = f"from {spelt(start)} to {spelt(start + self.ledger.window)}"
            text = f"the rows of {self.ledger.table} {span} are not those that were sealed"
            self.verdict.add(self.chain.name, "altered", text, start)

    def _note_unsealed(self, entry: Entry) -> None:
        self.unsealed += 1
        times = [*self.unsealed_times, entry[0]]
        self.unsealed_times = [min(times), max(times)]
        if self.ledger.self_dated:
            self._check_date(entry, len(self.chain.statements))

    def _check_date(self, entry: Entry, position: int) -> None:
        """A row that claims to have been written long before a seal has to be in that seal."""
        if position and entry[0] < (before := self.chain.statements[position - 1]).settled:
            when = f" after seal {before.number} of {spelt(before.sealed)}, and backdated"
            self._report(name_of(self.ledger, entry), "added", when)

    def _report(self, name: RowName, change: Change, more: str = "") -> None:
        time, key = name
        label = self.ledger.label.format(*key, *"???")  # forged prints may have short keys
        self.verdict.add(
            self.chain.name, change, f"{label} at {spelt(time)} was {change}{more}", time
        )
