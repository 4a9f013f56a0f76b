"""Checking a plant file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, DataDir, MqttUrl, run

if TYPE_CHECKING:
    from plant.alerts import Destination
    from plant.feeds import Feed
    from plant.limits import Limit
    from plant.plant import Plant
    from plant.source import Source

commands = typer.Typer()

# Other flows are of liquids, fuel or air, and are neither dry nor wet.
_FLUE_GAS_FLOWS = {("stack", "flow"), ("engine", "exhaust_flow")}


@commands.command()
def check(
    file: Annotated[Path | None, typer.Argument(help="The plant file; or give --plant.")] = None,
    plant: Annotated[Path, typer.Option(envvar="FLUEWATCH_PLANT")] = Path("plant.toml"),
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Send a test event to every destination.")
    ] = False,
    mqtt_url: MqttUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Validate a plant file, and print how it is understood and the topics it will listen on."""
    from plant.loading import load_plant

    loaded = load_plant(file or plant)
    typer.echo(f"{file or plant} is valid: {loaded.name}, {loaded.timezone}")
    for name, source in loaded.sources.items():
        typer.echo(f"\n{name}: {_source(source)}")
        _list("topics", _topics(name, source))
        _list("channels", [f"{c}: {_channel(source, c)}" for c in source.channels])
        if source.feeds["state"].topic or source.feeds["state"].key:
            _list("state", [_origin(source.feeds["state"])])
        _list("gives", [f"{p}: {', '.join(measures)}" for p, measures in source.measures.items()])
        _list("limits", [f"{id_}: {_limit(source, rule)}" for id_, rule in source.rules.items()])
    for name, destination in loaded.alerts.items():
        typer.echo(f"\nalerts.{name}: {destination.type}")
        _describe(destination)
    if send_test:
        _send_test(loaded, mqtt_url, data_dir)


def _describe(destination: "Destination") -> None:
    from plant.times import format_duration

    events = list(destination.patterns)
    if destination.escalate_after is not None:
        events.append(f"escalations after {format_duration(destination.escalate_after)}")
    _list("events", events)
    _list("sources", [", ".join(destination.sources or ["all"])])
    names = filter(None, (destination.url_env, destination.secret_env, destination.token_env))
    _list("secrets", [name if os.environ.get(name) else f"{name} (not set here)" for name in names])


def _send_test(plant: "Plant", mqtt_url: str | None, data_dir: Path) -> None:
    from ingest.broker_address import BrokerAddress
    from service.alerts.senders.sender import Surroundings
    from service.alerts.trial import try_destinations

    if not plant.alerts:
        raise InputError("there is no destination to try; add an [alerts.NAME] table")
    if not mqtt_url and (embedded := data_dir / "mqtt-url").exists():
        mqtt_url = embedded.read_text()
    broker = BrokerAddress.parse(mqtt_url) if mqtt_url else None
    address = f"http://127.0.0.1:{os.environ.get('FLUEWATCH_PORT', 8000)}"
    faults = run(try_destinations(Surroundings(lambda: plant, broker, address)))
    typer.echo()
    for name, fault in faults.items():
        typer.echo(f"alerts.{name}: {f'FAILED: {fault}' if fault else 'the test was delivered'}")
    if failed := [name for name, fault in faults.items() if fault]:
        raise InputError(f"the test did not reach {', '.join(failed)}")


def _list(title: str, lines: list[str]) -> None:
    for index, line in enumerate(lines or ["none"]):
        typer.echo(f"  {'' if index else title:9}{line}")


def _source(source: "Source") -> str:
    o2 = source.basis.reference_o2_pct
    corrected = "not corrected for O2" if o2 is None else f"corrected to {o2:g} % O2"
    return f"{source.kind} under {source.regime}, {source.base.period} periods, {corrected}"


def _topics(name: str, source: "Source") -> list[str]:
    from plant.topics import READINGS_TOPIC, SparkplugTopic

    topics = [f"{READINGS_TOPIC}/{name}", f"{READINGS_TOPIC}/{name}/<device>"]
    for feed in source.feeds.values():
        if feed.topic:
            sparkplug = SparkplugTopic.of(feed.topic)
            topics.append(f"{sparkplug.whole_node} (Sparkplug B)" if sparkplug else feed.topic)
    return list(dict.fromkeys(topics))


def _origin(feed: "Feed") -> str:
    from plant.field_paths import spell_path

    notes = [f"{feed.label} on {feed.topic or 'its own topic'}"]
    if feed.receipt_time != "never":
        notes.append(
            "time of receipt" + ("" if feed.receipt_time == "always" else " if it has none")
        )
    elif feed.time_path != ("time",):
        notes.append(f"time in {spell_path(feed.time_path)}")
    if feed.status_field:
        notes.append(f"status in {feed.status_field}")
    if feed.scale:
        notes.append("{:g}…{:g} scaled to {:g}…{:g}".format(*feed.scale.signal, *feed.scale.to))
    return ", ".join(notes)


def _channel(source: "Source", name: str) -> str:
    from plant.units import dimension_of

    channel = source.channels[name]
    dimension = dimension_of(channel.slot_unit)
    notes = ["a number" if channel.unit == "1" else channel.unit]
    if channel.constant is not None:
        return f"always {channel.constant:g}{_unit(channel.unit)}"
    is_flue_gas = (source.kind, name) in _FLUE_GAS_FLOWS
    if is_flue_gas or dimension in {"volume fraction", "mass concentration"}:
        notes.append(channel.basis)
    if is_flue_gas or dimension == "mass concentration" or "conditions" in channel.model_fields_set:
        notes.append(f"at {channel.conditions} conditions")
    if dimension == "pressure":
        notes.append("gauge" if channel.gauge else "absolute")
    feed = source.feeds[name]
    mapped = feed.topic or feed.reshaped or feed.scale
    return ", ".join(notes) + (f"; {_origin(feed)}" if mapped else "")


def _limit(source: "Source", limit: "Limit") -> str:
    from plant.times import format_duration

    bounds = [
        (word, at) for word, at in (("least", limit.min), ("most", limit.max)) if at is not None
    ]
    band = " and ".join(f"at {word} {at:g}" for word, at in bounds)
    judged = f"{limit.series.key} {limit.pollutant} {source.judged_measure(limit)}"
    text = f"{judged} {band}{_unit(limit.unit)}"
    if limit.share:
        return f"{text}, for {100 * limit.share:g} % of them in {limit.over}"
    if limit.max_total:
        return f"{text}, but for {format_duration(limit.max_total)} in {limit.over}"
    if limit.max_unbroken:
        return f"{text}, but for {format_duration(limit.max_unbroken)} at a stretch"
    return text


def _unit(unit: str) -> str:
    """As it follows a number."""
    return "" if unit == "1" else f" {unit}"
