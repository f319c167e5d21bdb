"""Ending a run, with all that it started, when it is asked to stop."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

import psutil

# Slurm kills a job 30 seconds after it has asked it to stop.
_PATIENCE_SECONDS = 20
_STOPPED = "ggmts: stopped. Finished work is kept: run the same command again to go on."
_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(SystemExit):
    """A signal asked the run to stop. The exit status is the shell's: 128 plus its number."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` at a request to stop, unless it is ignored or handled, as under nohup."""

    def stop(number: int, _: Any) -> NoReturn:
        signal.signal(number, lambda *_: None)  # a second request must not cut the tidying short
        raise Stopped(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _REQUESTS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        try:
            yield
        except (Stopped, KeyboardInterrupt):
            with suppress(OSError):  # the terminal may be gone
                print(_STOPPED, file=sys.stderr)
            raise


@contextmanager
def supervised(snakemake: subprocess.Popen[Any], is_local: bool) -> Iterator[None]:
    """End Snakemake and its jobs if the block is left by an exception."""
    try:
        yield
    except BaseException as error:
        # Ctrl-C has reached Snakemake too, and a second one would keep it from cancelling its jobs.
        if not (is_local or isinstance(error, KeyboardInterrupt)) and os.name == "posix":
            snakemake.send_signal(signal.SIGINT)  # makes it cancel the jobs in the queue
        jobs = _descendants(snakemake) if is_local else []
        snakemake.terminate()  # makes it start no more jobs, and wait for those that run
        for _ in range(10 * _PATIENCE_SECONDS):
            for job in jobs:
                with suppress(psutil.Error):
                    job.terminate()
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(0.1)
                break
            jobs = _descendants(snakemake) if is_local else []
        snakemake.kill()
        snakemake.wait()
        raise


def _descendants(process: subprocess.Popen[Any]) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if process.poll() is None:
            return psutil.Process(process.pid).children(recursive=True)
    return []
