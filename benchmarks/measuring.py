"""Processor time and peak memory of one piece of work, in a process of its own."""

import multiprocessing
import signal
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
    is_finished: bool
    """False if the work took longer than its limit, and was stopped."""


def processor_time(work: Work) -> float:
    """Return the seconds that one call takes on one thread."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        work()
        return time.process_time() - start


def cost_of(prepare: Callable[..., Work], *arguments: Any, limit: float = 0.0) -> Cost:
    """Call `prepare` in a new process, and time the work that it returns, for `limit` s at most."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost, prepare, arguments, limit).result()


def _cost(prepare: Callable[..., Work], arguments: tuple[Any, ...], limit: float) -> Cost:
    work = prepare(*arguments)
    signal.signal(signal.SIGPROF, _stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        seconds, is_finished = processor_time(work), True
    except TimeoutError:
        seconds, is_finished = limit, False
    signal.setitimer(signal.ITIMER_PROF, 0)
    # Linux only. `ru_maxrss` would carry over the parent's peak.
    kibibytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return Cost(seconds, 1024 * int(kibibytes), is_finished)


def _stop(*_: object) -> None:
    raise TimeoutError
