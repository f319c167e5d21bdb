"""Starting a rule's step without importing the libraries again.

On one machine, importing NumPy, SciPy, pandas and MNE takes longer than most steps. So `ggmts run`
imports them once, and forks a worker whenever a rule's script asks. The script waits for the
worker's exit status. Everywhere else, as on a cluster, the script runs the step itself.
"""

import gc
import json
import os
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

ADDRESS = "GGMTS_WORKERS"
_NUMBA_THREADS = "numba.np.ufunc.omppool"
_FOR_RECORDINGS = (
    "ggmts.cohort.runner.steps",
    "ggmts.cohort.recordings.steps",
    "mne.io.edf",
    "mne.epochs",
)
_AHEAD = {"plan": "ggmts.cohort.compare", "group": "ggmts.report.step"}
"""What to import while a step runs, for the steps that follow it."""


def start_step(step: str, snakemake: Any) -> None:
    """Run a step for a rule's script, in a worker if there is one."""
    request = [step, list(snakemake.output), snakemake.log[0], snakemake.threads]
    try:
        link = socket.socket(socket.AF_UNIX)
        link.connect(os.environ[ADDRESS])
    except (AttributeError, KeyError, OSError):
        import_module("ggmts.cohort.runner.steps").run_step(*request)
        return
    with link:
        socket.send_fds(link, [b" "], [1, 2])
        link.sendall(f"{json.dumps(request)}\n".encode())
        status = link.recv(1)
    if not status:
        sys.exit(f"ggmts: {step} was killed, perhaps for lack of memory.")
    os._exit(status[0])  # the script holds nothing, and Python's tidying is a fifth of its time


@contextmanager
def workers(folder: str, wanted: bool) -> Iterator[tuple[str, Callable[[float], None]]]:
    """Yield the address for scripts, and `serve(seconds)`, which waits for one to ask."""
    with ExitStack() as stack:
        server = None
        # Forking is absent or unsafe elsewhere, and once MNE has had Numba start its threads.
        if wanted and sys.platform == "linux" and _NUMBA_THREADS not in sys.modules:
            with suppress(OSError):
                private = stack.enter_context(tempfile.TemporaryDirectory(prefix="ggmts-"))
                server = stack.enter_context(socket.socket(socket.AF_UNIX))
                server.bind(f"{private}/workers")
                server.listen()
        if server is None or not server.getsockname():
            yield "", time.sleep
            return
        children: list[int] = []
        ahead: list[Callable[[], object]] = [_for_recordings]

        def serve(seconds: float) -> None:
            children[:] = [pid for pid in children if not os.waitpid(pid, os.WNOHANG)[0]]
            while ahead:
                _load(ahead.pop(0))
            server.settimeout(seconds)
            with suppress(TimeoutError), server.accept()[0] as link:
                streams = socket.recv_fds(link, 1, 2)[1]
                with link.makefile("rb") as lines:
                    line = lines.readline()
                if line.endswith(b"\n"):
                    request = json.loads(line)
                    sys.stdout.flush()
                    if not (pid := os.fork()):
                        server.close()
                        _work(folder, link, streams, request)
                    children.append(pid)
                    if module := _AHEAD.get(request[0]):
                        ahead.append(partial(import_module, module))
                for stream in streams:
                    os.close(stream)

        try:
            yield server.getsockname(), serve
        finally:
            for pid in children:  # their scripts have ended, so nobody waits for their work
                with suppress(OSError):
                    if not os.waitpid(pid, os.WNOHANG)[0]:
                        os.kill(pid, signal.SIGKILL)
                        os.waitpid(pid, 0)


def _for_recordings() -> None:
    """Load what every batch of recordings would load for itself."""
    from ggmts.core.parallel import single_threaded_blas
    from ggmts.io.channels.names import standard_positions

    for name in _FOR_RECORDINGS:
        import_module(name)
    with single_threaded_blas():  # finds the BLAS libraries
        standard_positions(["Cz"])  # reads the montage


def _load(work: Callable[[], object]) -> None:
    gc.disable()  # an import makes many objects, and hardly any garbage
    try:
        with suppress(Exception):  # the step that needs the module will report this
            work()
    finally:
        gc.freeze()
        gc.enable()


def _work(folder: str, link: socket.socket, streams: list[int], request: list[Any]) -> NoReturn:
    """Stand in for a script: write to its streams, and end when it does."""

    def end_with_script() -> None:
        with suppress(OSError):
            link.recv(1)
        os._exit(1)

    status = 1
    try:
        gc.freeze()  # collecting the parent's objects would copy their memory
        os.chdir(folder)
        for number, stream in enumerate(streams, start=1):
            os.dup2(stream, number)
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        threading.Thread(target=end_with_script, daemon=True).start()
        import_module("ggmts.cohort.runner.steps").run_step(*request)
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            link.send(bytes([status]))
        os._exit(status)
