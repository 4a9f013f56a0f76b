"""Listening to a broker, to see what its devices send."""

import asyncio
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, DataDir, MqttUrl, run

if TYPE_CHECKING:
    from ingest.broker_address import BrokerAddress
    from ingest.payloads.survey import Survey

commands = typer.Typer()

_MOST_QUEUED = 1000
_MOST_VALUES_SHOWN = 3


@commands.command()
def discover(
    mqtt_url: MqttUrl = None,
    topic: Annotated[list[str] | None, typer.Option(help="A filter to listen to; else #.")] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long; Ctrl-C ends it early.")] = 30,
    source: Annotated[str, typer.Option(help="The source's id in the draft.")] = "source-1",
    rebirth: Annotated[
        bool, typer.Option("--rebirth", help="Ask Sparkplug nodes to send their births again.")
    ] = False,
    output: Annotated[Path | None, typer.Option(help="A new file to write the draft to.")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Listen for a while, show the topics and fields heard, and draft channels for them."""
    from ingest.broker_address import BrokerAddress
    from ingest.payloads.drafting import draft
    from ingest.payloads.survey import Survey
    from plant.topics import checked_filter, disjoint

    if not mqtt_url and not (data_dir / "mqtt-url").exists():
        raise InputError(f"no service runs a broker under {data_dir}; give --mqtt-url")
    if output and output.exists():
        raise InputError(f"{output} exists; name another file")
    broker = BrokerAddress.parse(mqtt_url or (data_dir / "mqtt-url").read_text())
    filters, survey = disjoint(map(checked_filter, topic or ["#"])), Survey()
    with contextlib.suppress(KeyboardInterrupt):
        run(_listen(broker, filters, seconds, rebirth, survey))
    if not survey.topics:
        raise InputError("nothing was heard; try more --seconds, or a --topic that you may read")
    _show(survey)
    drafted = draft(survey, source) or "# No field held a number.\n"
    typer.echo(drafted, nl=False)
    if output:
        try:
            output.write_text(drafted, "utf-8")
        except OSError as error:
            raise InputError(f"{output}: {error.strerror}") from None


async def _listen(
    broker: "BrokerAddress", filters: list[str], seconds: float, rebirth: bool, survey: "Survey"
) -> None:
    """In a session of its own, so that it takes nothing from a running service."""
    import aiomqtt

    from ingest.payloads.message import Message
    from ingest.payloads.sparkplug_wire import rebirth_request
    from ingest.publisher import publisher
    from plant.times import now
    from plant.topics import SparkplugTopic

    asked: set[str] = set()
    try:
        async with publisher(broker) as client:
            await client.subscribe([(each, 0) for each in filters])
            typer.echo(f"Listening to {', '.join(filters)} on {broker} for {seconds:g} s", err=True)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for heard in client.messages:
                        if len(client.messages) < _MOST_QUEUED:  # a sample of a flood is enough
                            survey.note(Message(str(heard.topic), heard.payload, heard.retain))
                        for node in survey.unexplained - asked if rebirth else ():
                            asked.add(node)
                            command = str(SparkplugTopic(node, "NCMD", ""))
                            await client.publish(command, rebirth_request(now()))
    except aiomqtt.MqttError as error:
        if not survey.topics:
            raise InputError(f"cannot listen to the broker at {broker}: {error}") from None
        typer.echo(f"Lost the broker: {error}", err=True)


def _show(survey: "Survey") -> None:
    from ingest.payloads.survey import MOST_TOPICS
    from service.tables import print_table

    def harmless(text: str) -> str:
        return text if text.isprintable() else ascii(text)

    rows = []
    for topic, seen in sorted(survey.topics.items()):
        count = f"{seen.messages}" + (f" ({seen.retained} retained)" if seen.retained else "")
        fields = [
            (spelt or "(the whole payload)", ", ".join(map(repr, f.values[:_MOST_VALUES_SHOWN])))
            for spelt, f in seen.fields.items()
        ]
        fields += [("(not read)", seen.fault)] if seen.fault else []
        for index, (spelt, values) in enumerate(fields or [("(none)", "")]):
            heading = ("", "") if index else (harmless(topic), count)
            rows.append((*heading, harmless(spelt), values))
    print_table("Heard", ("topic", "messages", "field", "values"), rows)
    if survey.overflowed:
        typer.echo(f"Only the first {MOST_TOPICS} topics are shown; narrow them with --topic.\n")
