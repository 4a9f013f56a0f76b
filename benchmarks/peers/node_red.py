"""A Node-RED flow: an MQTT node, and a function that inserts through a pool of ten connections."""

import json
import shutil
import subprocess
from pathlib import Path

from benchmarks.peers import COLUMNS, INSERT, TOPICS
from benchmarks.rig import CACHE
from service.embedded.folder import free_port

PACKAGES = ["node-red@4.1.18", "pg@8.23.1"]

_FUNCTION = f"""
const values = {json.dumps(COLUMNS)}.map(name => msg.payload[name]);
global.get("pool")
    .query({json.dumps(INSERT)}, [msg.topic.split("/").pop(), msg.payload.time, ...values])
    .catch(error => node.error(error));
"""


def installed() -> Path:
    folder = CACHE / "-".join(PACKAGES)
    if not (folder / "complete").exists():
        if not shutil.which("npm"):
            raise SystemExit("the comparison with Node-RED needs Node.js and npm")
        folder.mkdir(parents=True, exist_ok=True)
        quietly = ["--no-audit", "--no-fund", "--ignore-scripts", "--loglevel=error"]
        subprocess.run(["npm", "install", "--prefix", folder, *quietly, *PACKAGES], check=True)
        (folder / "complete").touch()
    return folder / "node_modules"


def command(folder: Path, port: int, client_id: str, database_url: str) -> list:
    modules = installed()
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": free_port(),
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "disableEditor": True,
        "telemetry": {"enabled": False, "updateNotification": False},
        "externalModules": {"autoInstall": False},
        "flowFile": "flows.json",
    }
    pool = json.dumps({"connectionString": database_url, "max": 10})
    (folder / "settings.js").write_text(
        f"const pg = require({json.dumps(str(modules / 'pg'))});\n"
        f"module.exports = {json.dumps(settings)};\n"
        f"module.exports.functionGlobalContext = {{ pool: new pg.Pool({pool}) }};\n"
    )
    broker = {"broker": "127.0.0.1", "port": port, "clientid": client_id, "cleansession": False}
    listener = {"broker": "broker", "topic": TOPICS, "qos": "1", "datatype": "json"}
    flow = [
        {"id": "flow", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "protocolVersion": "4", **broker},
        {"id": "in", "z": "flow", "type": "mqtt in", "wires": [["insert"]], **listener},
        {"id": "insert", "z": "flow", "type": "function", "func": _FUNCTION, "wires": []},
    ]
    (folder / "flows.json").write_text(json.dumps(flow))
    return ["node", modules / "node-red" / "red.js", "--no-telemetry", "--userDir", folder]
