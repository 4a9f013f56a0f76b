"""The data folder, and who runs the servers in it."""

import fcntl
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from methods.problems import InputError

_WAIT_FOR_OWNER_S = 60


def prepare_folder(data_dir: Path) -> Path:
    """Create it, private, if it is not there. One that is there is left as it is."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot create {data_dir}: {error.strerror}; choose another --data-dir"
        ) from None
    if not os.access(data_dir, os.W_OK):
        raise InputError(f"cannot write to {data_dir}; choose another --data-dir")
    return data_dir.resolve()


def write_private(path: Path, text: str) -> None:
    draft = path.with_name(f"{path.name}.new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


@contextmanager
def shared_server(
    data_dir: Path, name: str, run: Callable[[Path], AbstractContextManager[str]]
) -> Iterator[str]:
    """The server's URL. The first process to ask runs the server, and later ones join it."""
    folder = prepare_folder(data_dir)
    url_file = folder / f"{name}-url"
    deadline = time.monotonic() + _WAIT_FOR_OWNER_S
    with (folder / f"{name}.lock").open("w") as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if url_file.exists():
                    yield url_file.read_text()
                    return
            if time.monotonic() > deadline:
                raise InputError(f"another Fluewatch holds {folder}, but its {name} is not up")
            time.sleep(0.1)
        url_file.unlink(missing_ok=True)
        with run(folder) as url:
            write_private(url_file, url)
            try:
                yield url
            finally:
                url_file.unlink(missing_ok=True)


def free_port(preferred: int = 0) -> int:
    try:
        probe = socket.create_server(("127.0.0.1", preferred))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])
