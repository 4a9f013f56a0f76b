"""What is known of a Sparkplug edge node: its births and deaths (Sparkplug 3.0, chapter 5).

It is kept in the database. A message may be seen again, by another intake or after a crash, and
then changes nothing. Times are by the node's clock, and the node itself is the device "".
"""

import msgspec

from ingest.payloads.sparkplug_wire import Declared
from plant.times import BEGINNING, FOREVER, SECOND, Instant, Micros

_BETWEEN_REQUESTS = 30 * SECOND
_MOST_BIRTHS_REMEMBERED = 16

Changes = list[tuple[Instant, str]]  # a status is sent only when it changes


class Birth(msgspec.Struct):
    time: Instant
    declared: Declared
    session: int | None
    checksums: list[int]  # of the births before it, and last its own
    contested: list[int]  # aliases that meant something else in the birth before
    after_death: Instant = BEGINNING
    until: Instant = FOREVER  # the last message that it explains


class Progress(msgspec.Struct):
    last: Instant = BEGINNING
    clock_lead: Micros = 0  # over the time of receipt
    sequence: int | None = None
    died: dict[str, Instant] = {}
    codes: dict[str, dict[str, Changes]] = {}  # of the status metrics, by device and name
    asked: Instant = BEGINNING


class Node(msgspec.Struct):
    births: dict[str, Birth] = {}
    progress: Progress = msgspec.field(default_factory=Progress)
    wants_birth: bool = False

    def heard(self, sent: Instant, sequence: int | None, received: Instant) -> None:
        """A gap in the sequence may hide a change of value, or a birth."""
        progress = self.progress
        known = sequence is not None and progress.sequence is not None
        follows = not known or sequence == ((progress.sequence or 0) + 1) % 256
        if sent > progress.last or (sent == progress.last and follows):
            self.wants_birth |= not follows
            progress.last, progress.clock_lead, progress.sequence = sent, sent - received, sequence

    def seen_birth(self, device: str, sent: Instant, checksum: int) -> bool:
        if not (birth := self.births.get(device)) or checksum not in birth.checksums:
            return False
        return sent < birth.time or (checksum == birth.checksums[-1] and birth.until == FOREVER)

    def born(
        self, device: str, sent: Instant, declared: Declared, session: int | None, checksum: int
    ) -> Instant | None:
        """Returns an earlier time for the death before it, if that was learnt of too late."""
        before, redated = self.births.get(device), None
        died = self.progress.died.pop(device, BEGINNING)
        if died > sent + 1:  # it waited in the broker, and may have come at any time
            died = redated = before.until + 1 if before and before.until < sent else sent - 1
        self.forget(device)
        meant = before.declared.names if before else {}
        self.births[device] = Birth(
            sent,
            declared,
            session,
            [*(before.checksums if before else ()), checksum][-_MOST_BIRTHS_REMEMBERED:],
            [alias for alias, name in declared.names.items() if meant.get(alias, name) != name],
            died,
        )
        if not device:
            self.progress.last, self.progress.sequence = BEGINNING, None
        return redated

    def forget(self, device: str) -> None:
        """End a device's birth; the node's takes those of all its devices with it."""
        for name, birth in self.births.items():
            if device in {"", name}:
                birth.until = min(birth.until, self.progress.last)

    def death_time(self, received: Instant) -> Instant:
        """A node's death was written when it connected, so its own timestamp says nothing."""
        estimate = max(received + self.progress.clock_lead, self.progress.last)
        return estimate - estimate % 1000 + 1  # between milliseconds, where no metric can be

    def died(self, device: str, time: Instant) -> bool:
        """Whether this is news."""
        if device in self.progress.died:
            return False
        self.progress.died[device] = time
        return True

    def declared(self, device: str, sent: Instant) -> Declared | None:
        if not (birth := self.births.get(device)) or sent > birth.until:
            return None
        if sent >= birth.time:
            return birth.declared
        contested = set(birth.contested)
        names = {alias: n for alias, n in birth.declared.names.items() if alias not in contested}
        return Declared(names, birth.declared.types)

    def may_ask(self, now: Instant) -> bool:
        """Whether to ask for a rebirth now."""
        wanted, self.wants_birth = self.wants_birth, False
        if not wanted or now - self.progress.asked < _BETWEEN_REQUESTS:
            return False
        self.progress.asked = now
        return True
