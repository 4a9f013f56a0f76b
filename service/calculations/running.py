"""Running a method from the service.

The methods load on first use, with SciPy, so a service that only monitors never pays for them. They
load and run in a thread, as the event loop also carries intake.
"""

import asyncio
from typing import Any

from methods.calculation import Calculation, Method
from methods.catalogue import catalogue, method_named


async def methods() -> dict[str, Method[Any]]:
    return await asyncio.to_thread(catalogue)


async def calculate(method: str, inputs: object) -> Calculation:
    return await asyncio.to_thread(lambda: method_named(method).calculate(inputs))
