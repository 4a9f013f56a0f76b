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
    shared: bool = False  # its intake is one of several
    database_timeout_s: int = 30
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
    first_plant_text: str  # of the plant file, as this process found it
    subscribed: bool = False

    @property
    def common_id(self) -> str:
        """Names the broker's session that belongs to the installation, and to no one process."""
        return f"fluewatch-{self.installation}"
