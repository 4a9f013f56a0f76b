"""Checking a plant file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from plant.channels import Channel
    from plant.limits import Limit
    from plant.source import Source

commands = typer.Typer()


@commands.command()
def check(
    file: Annotated[Path | None, typer.Argument(help="The plant file; or give --plant.")] = None,
    plant: Annotated[Path, typer.Option(envvar="FLUEWATCH_PLANT")] = Path("plant.toml"),
) -> None:
    """Validate a plant file, and print how it is understood and the topics it will listen on."""
    from ingest.messages import READINGS_TOPIC
    from plant.loading import load_plant

    loaded = load_plant(file or plant)
    typer.echo(f"{file or plant} is valid: {loaded.name}, {loaded.timezone}")
    for name, source in loaded.sources.items():
        topics = [f"{READINGS_TOPIC}/{name}", f"{READINGS_TOPIC}/{name}/<device>"]
        typer.echo(f"\n{name}: {_source(source)}")
        _list("topics", topics)
        _list("channels", [f"{c}: {_channel(settings)}" for c, settings in source.channels.items()])
        _list("gives", [f"{p}: {', '.join(measures)}" for p, measures in source.measures.items()])
        _list("limits", [f"{id_}: {_limit(source, rule)}" for id_, rule in source.rules.items()])


def _list(title: str, lines: list[str]) -> None:
    for index, line in enumerate(lines or ["none"]):
        typer.echo(f"  {'' if index else title:9}{line}")


def _source(source: "Source") -> str:
    o2 = source.basis.reference_o2_pct
    corrected = "not corrected for O2" if o2 is None else f"corrected to {o2:g} % O2"
    return f"{source.kind} under {source.regime}, {source.base.period} periods, {corrected}"


def _channel(channel: "Channel") -> str:
    from plant.units import dimension_of

    dimension, notes = dimension_of(channel.slot_unit), [channel.unit]
    if channel.constant is not None:
        return f"always {channel.constant:g} {channel.unit}"
    if dimension in {"volume fraction", "mass concentration", "volume flow"}:
        notes.append(channel.basis)
    if dimension in {"mass concentration", "volume flow"}:
        notes.append(f"at {channel.conditions} conditions")
    if dimension == "pressure":
        notes.append("gauge" if channel.gauge else "absolute")
    return ", ".join(notes)


def _limit(source: "Source", limit: "Limit") -> str:
    from plant.times import format_duration

    bounds = [
        (word, at) for word, at in (("least", limit.min), ("most", limit.max)) if at is not None
    ]
    band = " and ".join(f"at {word} {at:g}" for word, at in bounds)
    text = (
        f"{limit.series.key} {limit.pollutant} {source.judged_measure(limit)} {band} {limit.unit}"
    )
    if limit.share:
        return f"{text}, for {100 * limit.share:g} % of them in {limit.over}"
    if limit.max_total:
        return f"{text}, but for {format_duration(limit.max_total)} in {limit.over}"
    if limit.max_unbroken:
        return f"{text}, but for {format_duration(limit.max_unbroken)} at a stretch"
    return text
