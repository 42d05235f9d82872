"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(label: str, total: float, *, show: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes each further amount done. Nothing is drawn outside a terminal."""
    if not (show and sys.stderr and sys.stderr.isatty()):
        yield lambda more: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)
    began = time.monotonic()

    def advance(more: float) -> None:
        bar.advance(task, more)
        if time.monotonic() - began > _QUIET_SECONDS:
            bar.start()

    try:
        yield advance
    finally:
        bar.stop()
