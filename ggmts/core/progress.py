"""Progress of long runs on standard error: a bar on a terminal, a few plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from time import monotonic

_QUIET_BAR, _QUIET_LINES = 2.0, 10.0  # seconds before anything is shown
_listeners: list[Callable[[str], None]] = []


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand each plain line to `listener` too, and an empty one when the work has ended."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def progress(label: str, total: int | None, unit: str) -> Iterator[Callable[..., None]]:
    """Yield `advance(count=1)`, which any thread may call. A short run shows nothing.

    Without a terminal, each line waits until the run is twice as old as at the line before.
    """
    from tqdm import tqdm

    terminal = sys.stderr is not None and sys.stderr.isatty()
    bar = None
    if terminal:
        bar = tqdm(desc=label, total=total, unit=f" {unit}", delay=_QUIET_BAR, leave=False)
    lock, start, done, due = Lock(), monotonic(), 0, _QUIET_LINES

    def advance(count: int = 1) -> None:
        nonlocal done, due
        with lock:
            done, elapsed = done + count, monotonic() - start
            if bar is not None:
                bar.update(count)
            elif done and elapsed >= due and sys.stderr is not None:
                due = 2 * elapsed
                line = f"{label}: {done} {unit} in {tqdm.format_interval(elapsed)}"
                if total:
                    left = tqdm.format_interval(elapsed * max(total - done, 0) / done)
                    line = f"{label}: {done} of {total} {unit}, about {left} left"
                print(line, file=sys.stderr, flush=True)
                for listener in _listeners:
                    listener(line)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
        for listener in _listeners:
            listener("")
