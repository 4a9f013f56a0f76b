"""Where events go, and which of them."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self
from urllib.parse import SplitResult, parse_qsl, urlsplit

from pydantic import AfterValidator, Field, model_validator

from methods.problems import InputError, SettingError, unknown
from plant.settings import Settings
from plant.source import Source
from plant.times import MINUTE, SECOND, Duration

Severity = Literal["info", "warning", "critical"]
Language = Literal["en", "ru"]

KINDS = ("exceedance", "limit", "warning", "forecast", "no_data", "qa")
HAPPENINGS = ("started", "ended", "reopened", "revised", "withdrawn")

_RANKS = {"info": 0, "warning": 1, "critical": 2}
_OWN_SECRETS = {"FLUEWATCH_ADMIN_TOKEN", "FLUEWATCH_DATABASE_URL"}
_SECRET_PARAMETER = re.compile("token|secret|key|pass|sig|auth", re.IGNORECASE)
# What may stand in the file. Apprise's other addresses are made of tokens.
_SCHEMES = {
    "webhook": ("http", "https"),
    "alertmanager": ("http", "https"),
    "mqtt": ("mqtt", "mqtts"),
    "apprise": ("mailto", "mailtos"),
}
_ONLY_FOR = {
    "secret_env": ("webhook",),
    "token_env": ("webhook", "alertmanager"),
    "topic": ("mqtt",),
    "resend": ("mqtt", "alertmanager"),
    "language": ("apprise", "alertmanager"),
    "link_base": ("apprise", "alertmanager"),
    "backlog_age": ("apprise",),
    "backlog_wait": ("apprise",),
    "escalate_after": ("webhook", "mqtt", "apprise"),
}


def split_url(url: str, schemes: tuple[str, ...]) -> SplitResult:
    """Its error never repeats the address, which may hold a secret."""
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and url.isprintable():
            return parts
    except ValueError:
        pass
    raise InputError(f"it must read {' or '.join(f'{scheme}://host…' for scheme in schemes)}")


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or name.startswith("whsec_"):
        raise InputError("give the name of an environment variable, never the secret itself")
    if name in _OWN_SECRETS:
        raise InputError(f"{name} is Fluewatch's own secret, and is not to be sent anywhere")
    return name


def _event_pattern(given: str) -> str:
    kind, dot, happening = (pattern := given.removeprefix("fluewatch.")).partition(".")
    if kind not in {"*", *KINDS}:
        raise InputError(unknown("kind of event", kind, KINDS))
    if dot and happening not in {"*", *HAPPENINGS}:
        raise InputError(unknown("happening", happening, HAPPENINGS))
    return pattern if dot else f"{pattern}.*"


def _topic(topic: str) -> str:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", topic):
        raise InputError(f'{topic!r} cannot be published to; write it as "scada/emissions"')
    if f"{topic}/".startswith("fluewatch/readings/") or topic == "fluewatch":
        raise InputError(f"{topic!r} would mix with Fluewatch's own topics")
    return topic


def base_address(url: str) -> str:
    split_url(url, ("http", "https"))
    return url.rstrip("/")


Variable = Annotated[str, AfterValidator(_variable)]
Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Destination(Settings):
    type: Literal["webhook", "mqtt", "alertmanager", "apprise"]
    url: str | None = None
    url_env: Variable | None = None
    secret_env: Variable | None = None
    token_env: Variable | None = None
    timeout: Duration = 10 * SECOND

    sources: Names | None = None
    pollutants: Names | None = None
    severity: Severity | None = None  # the least
    events: tuple[Annotated[str, AfterValidator(_event_pattern)], ...] | None = None
    quiet: bool = False  # it takes quiet events too
    escalate_after: Duration | None = None

    topic: Annotated[str, AfterValidator(_topic)] = "fluewatch/alerts"
    resend: Duration = MINUTE
    language: Language = "en"
    link_base: Annotated[str, AfterValidator(base_address)] | None = None
    backlog_age: Duration = 60 * MINUTE
    backlog_wait: Duration = 15 * SECOND

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        for key, types in _ONLY_FOR.items():
            if key in self.model_fields_set and self.type not in types:
                raise SettingError(key, f"it belongs to the type {' or '.join(types)}")
        if not 0 < self.timeout <= 30 * SECOND:
            raise SettingError("timeout", "it must be above zero and at most 30s")
        if self.resend < SECOND:
            raise SettingError("resend", "it must be at least 1s")
        if self.events == () and self.escalate_after is None and self.type != "mqtt":
            raise SettingError("events", "nothing would be sent; name some, or set escalate_after")
        return self

    @model_validator(mode="after")
    def _has_an_open_address(self) -> Self:
        if self.url is not None and self.url_env:
            raise SettingError("url_env", "give url or url_env, not both")
        if self.url is None:
            if self.url_env or self.type == "mqtt":
                return self
            raise SettingError("url", "give url, or url_env if the address holds a secret")
        elsewhere = "put the address in an environment variable, and name that in url_env"
        try:
            parts = split_url(self.url, _SCHEMES[self.type])
        except InputError as error:
            hint = f"; for any other service, {elsewhere}" if self.type == "apprise" else ""
            raise SettingError("url", f"{error}{hint}") from None
        keys = [key for key, _ in parse_qsl(parts.query) if key != "keyfile"]
        if parts.password or any(map(_SECRET_PARAMETER.search, keys)):
            raise SettingError("url", f"secrets never stand in the file; {elsewhere}")
        return self

    @property
    def patterns(self) -> tuple[str, ...]:
        """The events that it takes, each as kind.happening."""
        if self.events is not None:
            return self.events
        return ("*.*",) if self.severity else ("exceedance.*",)

    def covers(self, source: str, pollutant: str | None) -> bool:
        """What concerns no one pollutant, such as loss of data, concerns them all."""
        return (self.sources is None or source in self.sources) and (
            self.pollutants is None or pollutant is None or pollutant in self.pollutants
        )

    def takes(self, event_type: str, severity: Severity) -> bool:
        if _RANKS[severity] < _RANKS[self.severity or "info"]:
            return False
        kind, _, happening = event_type.removeprefix("fluewatch.").partition(".")
        # For a limit with `clear`, the limit alarm does the alerting for the exceedance.
        kinds = ("*", kind, "exceedance") if kind == "limit" else ("*", kind)
        return any(f"{k}.{h}" in self.patterns for k in kinds for h in ("*", happening))


def routing_faults(
    alerts: Mapping[str, Destination], sources: Mapping[str, Source]
) -> Iterator[str]:
    """A misspelt name would silently keep alerts from their destination."""
    for name, destination in alerts.items():
        for source in destination.sources or ():
            if source not in sources:
                yield f"alerts.{name}.sources: {unknown('source', source, sources)}"
        covered = [source for id_, source in sources.items() if destination.covers(id_, None)]
        known = sorted({p for s in covered for p in (*s.measures, *s.channels)})
        among = "among its sources, " if destination.sources else ""
        for pollutant in destination.pollutants or ():
            if covered and pollutant not in known:
                yield f"alerts.{name}.pollutants: {among}{unknown('pollutant', pollutant, known)}"
