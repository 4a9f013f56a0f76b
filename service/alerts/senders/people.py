"""Messages for people: e-mail, Telegram, Teams and the rest, through Apprise."""

import asyncio
import logging
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

from plant.alerts import Destination
from rules.events import Event
from service.alerts.outbox import parts_of
from service.alerts.senders.sender import DeliveryError, Sender, Surroundings
from service.alerts.wording import Wording

_TONES = {"critical": "failure", "warning": "warning", "info": "info"}
_SHORTEST_SECRET = 4


class People(Sender):
    summarises = True

    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        super().__init__(destination, surroundings)
        self._wording, self._url = Wording(destination, surroundings), self.url()
        for name in ("apprise", "urllib3"):  # they log addresses, which hold the secrets
            logging.getLogger(name).propagate = False
        import apprise  # slow to load, and most plants' processes never need it

        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Fluewatch"))
        # With several services, the failure of one would repeat the message on all the others.
        if not self._apprise.add(self._url) or len(self._apprise) != 1:
            raise self.unusable("url_env", "it must be exactly one address that Apprise knows")
        self._thread = ThreadPoolExecutor(1)  # its own, so that a mute server starves nothing else

    async def send(self, events: Sequence[Event]) -> None:
        last = events[-1]
        title, body = self._wording.summary(events) if events[1:] else self._wording.message(last)
        is_over = not events[1:] and parts_of(last)[1] in {"ended", "withdrawn"}
        tone = "success" if is_over else _TONES[last.severity]
        loop = asyncio.get_running_loop()
        await loop.run_in_executor(self._thread, self._notify, title, body, tone)

    async def close(self) -> None:
        self._thread.shutdown(wait=False)

    def _notify(self, title: str, body: str, tone: str) -> None:
        with self._apprise.notify(
            body, title, notify_type=tone, body_format="text", timeout=self.timeout_s
        ) as result:
            if result.timeout_count:
                raise self.timed_out()
            if not result:
                said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
                raise DeliveryError(self._without_secrets(said)[:300] or "it was not accepted")

    def _without_secrets(self, text: str) -> str:
        """Any part of an address from the environment may be a token, even its host."""
        if not self.destination.url_env:
            return text
        address = self._url.partition("://")[2]
        parts = {p for form in (address, unquote(address)) for p in re.split(r"[/:@?&=,]", form)}
        for part in sorted(parts, key=len, reverse=True):
            if len(part) >= _SHORTEST_SECRET:
                text = re.sub(re.escape(part), "…", text, flags=re.IGNORECASE)
        return text
