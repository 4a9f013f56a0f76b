"""What the parts of a running service share."""

import asyncio
import socket
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from ingest.broker_address import BrokerAddress
from service.plants import Plants
from store.database import Database
from store.signals import Signals


class Role(StrEnum):
    intake = "intake"
    evaluate = "evaluate"
    deliver = "deliver"
    api = "api"


@dataclass(frozen=True, kw_only=True)
class Options:
    plant_file: Path
    data_dir: Path
    database_url: str | None = field(default=None, repr=False)
    mqtt_url: str | None = field(default=None, repr=False)
    mqtt_port: int | None = None  # of the embedded broker
    client_id: str | None = None  # of intake; else one made from the installation's id
    host: str = "127.0.0.1"
    port: int = 8000
    roles: frozenset[Role] = frozenset(Role)
    admin_token: str | None = field(default=None, repr=False)


@dataclass(kw_only=True)
class Context:
    options: Options
    database: Database  # for the workers
    queries: Database  # for the API, apart, so that no query can take a worker's connection
    signals: Signals
    plants: Plants
    broker: BrokerAddress | None
    listener: socket.socket
    installation: str
    stopping: asyncio.Event
    subscribed: bool = False
