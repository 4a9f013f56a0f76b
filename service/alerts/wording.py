"""Events in words, in a destination's language and the plant's time zone."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np

from methods.gas.substances import SUBSTANCES, label_of
from methods.problems import InputError
from plant.alerts import Destination, base_address
from plant.times import HOUR, datetime_of, parse_instant, rfc3339
from rules.events import Event
from service.alerts.outbox import parts_of
from service.alerts.senders.sender import Surroundings

LINK_VARIABLE = "FLUEWATCH_PUBLIC_URL"

_MOST_LINES = 15  # Telegram cuts a message at 4096 characters
_MARGIN = HOUR  # of a trend, on both sides of what it is to show


@cache
def _phrases() -> dict[str, Any]:
    return tomllib.loads((files("service.alerts") / "phrases.toml").read_text("utf-8"))


class Wording:
    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        self._language, self._plant = destination.language, surroundings.plant
        self._words: dict[str, Any] = _phrases()[destination.language]
        base = destination.link_base or os.environ.get(LINK_VARIABLE) or surroundings.address
        try:
            self._base = base_address(base)
        except InputError as error:
            raise InputError(f"{LINK_VARIABLE}: {error}") from None

    def message(self, event: Event) -> tuple[str, str]:
        """Its title and its body."""
        words, (kind, happening) = self._words, parts_of(event)
        if kind == "test":
            return words["test"].format(plant=self._plant().name), (
                f"{words['test_body']}\n{self._base}/"
            )
        title = words["happenings"].get(happening, "{news}").format(news=self._news(event))
        return title, "\n".join(f"{words[key]}: {text}" for key, text in self._facts(event) if text)

    def summary(self, events: Sequence[Event]) -> tuple[str, str]:
        """One message for many episodes. Those that still stand come first."""
        words = self._words
        latest = list({event.subject or event.id: event for event in events}.values())
        latest.sort(key=lambda e: (e.data.get("state") != "open", e.severity != "critical"))
        standing = [event for event in latest if event.data.get("state") != "withdrawn"]
        exceedances = sum(event.severity == "critical" for event in standing)
        title = words["summary"].format(plant=self._plant().name, exceedances=exceedances)
        if alarms := len(standing) - exceedances:
            title += words["summary_alarms"].format(alarms=alarms)
        if still_open := sum(event.data.get("state") == "open" for event in latest):
            title += words["summary_open"].format(open=still_open)
        if any(parts_of(event)[1] == "escalated" for event in events):
            title = f"{words['summary_escalated']}. {title}"
        lines = [words["summary_lead"], "", *map(self._line, latest[:_MOST_LINES])]
        if len(latest) > _MOST_LINES:
            lines.append(words["more"].format(count=len(latest) - _MOST_LINES))
        return title, "\n".join([*lines, "", f"{words['trend']}: {self.link(latest)}"])

    def link(self, events: Sequence[Event]) -> str:
        """To the trend that shows them all, or to the overview if there is none."""
        first = events[0]
        if any(event.source != first.source or "start" not in event.data for event in events):
            return f"{self._base}/"
        start = min(parse_instant(event.data["start"]) for event in events)
        end = max(parse_instant(e.data["end"]) if e.data["end"] else e.time for e in events)
        query = {"pollutant": first.pollutant} if first.pollutant else {}
        for key, instant in (("from", start - _MARGIN), ("to", end + _MARGIN)):
            query[key] = rfc3339(instant - instant % (_MARGIN // 60))
        return f"{self._base}/#/sources/{quote(first.source)}?{urlencode(query, safe=':')}"

    def _news(self, event: Event) -> str:
        what = label_of(event.pollutant or "")
        if self._language == "ru" and what == "Dust":
            what = f"«{SUBSTANCES['dust'].name_ru}»"
        phrase = self._words["kinds"].get(parts_of(event)[0], event.type)
        return f"{event.source}: {phrase.format(what=what)}"

    def _facts(self, event: Event) -> Iterator[tuple[str, str | None]]:
        data, (kind, happening) = event.data, parts_of(event)
        detail = data.get("detail", {})
        yield "plant", self._plant().name
        if bounds := self._bounds(data):
            yield "limit", f"{data['limit']}, {bounds}"
        yield "period", self._spelt(re.sub(r"(?<=\d)(?=[a-z])", " ", data.get("period") or ""))
        yield "projected" if kind == "forecast" else "peak", self._peak(data)
        yield "channels", ", ".join(detail.get("channels", ()))
        yield "finding", detail.get("cause")
        yield "start", self._time(data.get("start"))
        yield "end", self._time(data.get("end"))
        yield "ending", self._words.get(data.get("ending") or "")
        if happening in {"revised", "reopened", "withdrawn"}:
            yield "cause", data.get("cause")
        yield "trend", self.link([event])

    def _line(self, event: Event) -> str:
        data = event.data
        end = self._words.get(data.get("state", "")) or self._time(data.get("end"))
        peak, bounds = self._peak(data), self._bounds(data)
        figures = f", {peak} ({bounds})" if peak and bounds else ""
        return f"• {self._news(event)}{figures}, {self._time(data.get('start'))} – {end}"

    def _bounds(self, data: dict[str, Any]) -> str:
        return ", ".join(
            f"{self._words[word]} {self._amount(data[key], data['unit'], None)}"
            for key, word in (("min", "at_least"), ("max", "at_most"))
            if data.get(key) is not None
        )

    def _peak(self, data: dict[str, Any]) -> str | None:
        """To four digits, or as many as it takes to tell it from the limit."""
        if (peak := data.get("peak")) is None:
            return None
        low, high = data.get("min"), data.get("max")

        def is_outside(value: float) -> bool:
            return (low is not None and value < low) or (high is not None and value > high)

        fewest = max(4, len(str(int(abs(peak)))))
        digits = next((n for n in range(fewest, 17) if is_outside(float(f"{peak:.{n}g}"))), fewest)
        return self._amount(peak, data["unit"], digits)

    def _amount(self, value: float, unit: str | None, digits: int | None) -> str:
        spelt = "" if unit in {None, "1"} else self._spelt(unit or "")
        number = np.format_float_positional(value, digits, fractional=False, trim="-")
        return f"{number.replace('.', self._words['decimal_mark'])} {spelt}".strip()

    def _spelt(self, unit: str) -> str:
        return re.sub(r"[A-Za-z]\w*", lambda m: self._words["units"].get(m[0], m[0]), unit)

    def _time(self, text: str | None) -> str:
        if not text:
            return ""
        moment = datetime_of(parse_instant(text), self._plant().timezone)
        return f"{moment:{self._words['time_format']}} {moment.tzname()}"
