"""How far a long export has got."""

import contextlib
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console
from rich.markup import escape

Progress = Callable[[float], None]  # told the share that is done


def part_of(whole: Progress, index: int, count: int) -> Progress:
    return lambda share: whole((index + min(share, 1)) / count)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """On a terminal only, so that a script's log stays clean."""
    console = Console(stderr=True)
    with progress.Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(title), total=1)
        yield lambda share: bar.update(task, completed=share)
