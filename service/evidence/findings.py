"""What a verification has found, and what it was given to check against."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal

from methods.problems import InputError
from plant.times import Instant
from service.evidence.statements import described, spelt
from store.seals import Head

Kind = Literal["altered", "added", "removed", "seal", "key", "head", "differs"]

_MOST_LISTED = 1000


@dataclass(frozen=True)
class Trust:
    """What the verifier knows from elsewhere."""

    keys: frozenset[str] = frozenset()  # fingerprints; with none, any key passes
    heads: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for head in self.heads:
            if not re.fullmatch(r"[0-9a-f]{64}", head):
                raise InputError(f"{head!r} is not a head; give a hash of 64 hexadecimal digits")


@dataclass(frozen=True, slots=True)
class Finding:
    source: str | None
    kind: Kind
    text: str
    time: Instant | None = None


@dataclass
class Verdict:
    trust: Trust = field(default_factory=Trust)
    findings: list[Finding] = field(default_factory=list)
    found: int = 0  # it can be more than are listed
    notes: list[str] = field(default_factory=list)
    heads: dict[str, Head] = field(default_factory=dict)
    keys: set[str] = field(default_factory=set)
    heads_met: set[str] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, source: str | None, kind: Kind, text: str, time: Instant | None = None) -> None:
        self.found += 1
        if len(self.findings) < _MOST_LISTED:
            self.findings.append(Finding(source, kind, text, time))

    def conclude(self) -> "Verdict":
        for head in sorted(self.trust.heads - self.heads_met):
            text = f"no seal has the held head {head}: its chain is cut, rewritten or not here"
            self.add(None, "head", text)
        if self.keys and not self.trust.keys:
            self.notes.append(
                f"Signed by {', '.join(sorted(self.keys))}. Nothing here shows whose key that is: "
                "pass the one that you hold as --key."
            )
        return self

    def as_json(self) -> dict[str, Any]:
        return {
            "ok": not self.found,
            "found": self.found,
            "findings": [
                {
                    "source": finding.source,
                    "kind": finding.kind,
                    "time": None if finding.time is None else spelt(finding.time),
                    "text": finding.text,
                }
                for finding in self.findings
            ],
            "notes": self.notes,
            "checked": dict(self.counts),
            "heads": [described(source, head) for source, head in self.heads.items()],
        }


def printable(text: str) -> str:
    """Text from a forged row must not be able to redraw the terminal, or to start a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:2000])
