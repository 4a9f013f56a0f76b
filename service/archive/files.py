"""Writing a file so that no half of one is ever taken for the whole."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from methods.problems import InputError


@contextlib.contextmanager
def new_file(path: Path, replace: bool = False) -> Iterator[IO[bytes]]:
    """It gets its name when it is complete and on disk. Only its owner can read it."""
    if path.exists() and not (replace and path.is_file()):
        raise InputError(f"{path} exists; name another file, or pass --force")
    try:
        descriptor, draft = tempfile.mkstemp(".part", f"{path.name}.", path.parent)
        os.close(descriptor)
        try:
            with Path(draft).open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
