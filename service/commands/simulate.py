"""Publishing simulated or recorded readings."""

import contextlib
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ingest.file_options import FileOptions
from methods.problems import InputError
from service.file_flags import with_file_flags
from service.options import DEFAULT_DATA_DIR, DataDir, MqttUrl, run

if TYPE_CHECKING:
    from ingest.readings import Sample
    from plant.source import Source

commands = typer.Typer()


@commands.command()
@with_file_flags
def simulate(
    file: Annotated[
        Path | None, typer.Argument(help="Readings to replay; without it, a plant is simulated.")
    ] = None,
    plant: Annotated[
        Path | None,
        typer.Option(envvar="FLUEWATCH_PLANT", help="The plant file; else that of `init`."),
    ] = None,
    source: Annotated[str | None, typer.Option(help="The source that the file is of.")] = None,
    speed: Annotated[
        float, typer.Option(min=0, help="Of a replay: 60 is an hour a minute, 0 is at once.")
    ] = 1,
    as_now: Annotated[bool, typer.Option(help="Stamp replayed readings as they are sent.")] = False,
    interval: Annotated[str, typer.Option(help="Between simulated readings.")] = "2s",
    duration: Annotated[str | None, typer.Option(help="Stop simulating after this.")] = None,
    history: Annotated[str, typer.Option(help="First send this much of the past.")] = "0s",
    mqtt_url: MqttUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    *,
    options: FileOptions,
) -> None:
    """Publish a believable plant over MQTT, or replay a file of readings."""
    from ingest.broker_address import BrokerAddress
    from plant.loading import load_plant, parse_plant
    from plant.times import FOREVER, now, parse_duration
    from service.simulation.devices import Devices
    from service.simulation.publishing import publish, replayed, simulated

    starter = files("service").joinpath("starter.toml")
    loaded = load_plant(plant) if plant else parse_plant(starter.read_text("utf-8"))
    broker = BrokerAddress.parse(mqtt_url or _embedded_broker_url(data_dir))
    if file:
        if as_now and not speed:
            raise InputError("--as-now needs a --speed above 0, or all readings get one time")
        if source is None and len(loaded.sources) > 1:
            raise InputError(f"give --source: one of {', '.join(loaded.sources)}")
        name = source or next(iter(loaded.sources))
        settings = loaded.source(name)
        messages = replayed(_samples(file, name, settings, options), speed, as_now, settings)
    elif not (step := parse_duration(interval)):
        raise InputError("--interval must be longer than nothing")
    else:
        began = now()
        end = FOREVER if duration is None else began + parse_duration(duration)
        messages = simulated(
            loaded, Devices(loaded, began), began - parse_duration(history), end, step
        )
    typer.echo(f"Publishing to {broker}. Ctrl-C stops it.")
    with contextlib.suppress(KeyboardInterrupt):
        typer.echo(f"Published {run(publish(broker, messages))} messages.")


def _embedded_broker_url(data_dir: Path) -> str:
    try:
        return (data_dir / "mqtt-url").read_text()
    except OSError:
        raise InputError(f"no embedded broker runs in {data_dir}; give --mqtt-url") from None


def _samples(file: Path, name: str, source: "Source", options: FileOptions) -> Iterator["Sample"]:
    from ingest.files import read_file
    from ingest.readings import Sample
    from plant.times import now

    for read in read_file(file, name, source, now(), options):
        if isinstance(read, Sample):
            yield read
        else:
            typer.echo(f"left out of {read.topic}: {read.reason}", err=True)
