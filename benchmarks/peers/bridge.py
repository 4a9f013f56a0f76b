"""A plain aiomqtt bridge, with one insert for each message."""

import json
import sys
from datetime import datetime

import aiomqtt
import asyncpg
import uvloop

from benchmarks.peers import COLUMNS, INSERT, TOPICS


async def bridge(port: int, client_id: str, database_url: str) -> None:
    database = await asyncpg.connect(database_url)
    client = aiomqtt.Client("127.0.0.1", port, identifier=client_id, clean_session=False)
    async with client:
        await client.subscribe(TOPICS, qos=1)
        async for message in client.messages:
            content = json.loads(message.payload)
            source = message.topic.value.rpartition("/")[2]
            time = datetime.fromisoformat(content["time"])
            await database.execute(INSERT, source, time, *(content[name] for name in COLUMNS))


if __name__ == "__main__":
    uvloop.run(bridge(int(sys.argv[1]), *sys.argv[2:]))
