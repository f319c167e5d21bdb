"""Processor time and peak memory of one piece of work, in a process of its own."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

Work = Callable[[], object]


class Cost(NamedTuple):
    seconds: float
    peak: int
    """The most bytes that the whole process held, its data and libraries included."""


def processor_time(work: Work) -> float:
    """Return the seconds that one call takes on one thread."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        work()
        return time.process_time() - start


def cost_of(prepare: Callable[..., Work], *arguments: Any) -> Cost:
    """Call `prepare` in a new process, and time the work that it returns."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost, prepare, arguments).result()


def _cost(prepare: Callable[..., Work], arguments: tuple[Any, ...]) -> Cost:
    seconds = processor_time(prepare(*arguments))
    # Linux only. `ru_maxrss` would carry over the parent's peak.
    kibibytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return Cost(seconds, 1024 * int(kibibytes))
