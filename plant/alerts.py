"""Where events go."""

from typing import Literal

from plant.settings import Settings


class Destination(Settings):
    type: Literal["webhook"]
    url: str
    secret_env: str | None = None
