"""Text and progress for the command line."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO


def say(text: str, stream: TextIO | None = None) -> None:
    """Print without letting names from users' files act as control codes, or fail to encode."""
    stream = stream or sys.stdout
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def progress_display() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on stderr where that is a terminal, and otherwise a line for each tenth of a long stage."""
    if not sys.stderr.isatty():
        reached: dict[str, int] = {}

        def log(stage: str, done: int, total: int) -> None:
            tenths = 10 * done // total if total >= 100 else 0
            if reached.get(stage) != tenths:
                reached[stage] = tenths
                say(f"{stage}: {10 * tenths} %" if tenths else f"{stage}...", sys.stderr)

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    # Pyomo redirects the process's streams while HiGHS runs, so the bars are drawn between solves only.
    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bars:
        tasks: dict[str, Any] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total, refresh=True)

        yield draw
