"""Starting Snakemake, and each rule's step, without importing the libraries again.

On one machine, importing NumPy, SciPy, pandas and MNE takes longer than most steps. So `ggmts run`
imports them once, and forks. A rule runs this file, which asks for a worker and waits for its exit
status. Everywhere else, as on a cluster, it runs the step itself. It must start quickly, and so it
imports little.
"""

from __future__ import annotations

import gc
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    import psutil

ADDRESS = "GGMTS_WORKERS"
_NUMBA_THREADS = "numba.np.ufunc.omppool"
_OBJECTS_PER_COLLECTION = 200_000  # Python's default is 700
_SERVERS: list[socket.socket] = []
"""No fork may keep one open, or a rule that outlived `ggmts run` would wait for it forever."""


def start_step(request: list[str]) -> None:
    """Run a rule's step, in a worker if there is one. `request` has `run_step`'s arguments."""
    try:
        link = socket.socket(socket.AF_UNIX)
        link.connect(os.environ[ADDRESS])
    except (AttributeError, KeyError, OSError):
        # A conda environment has the libraries, but not ggmts.
        sys.path.append(__file__.rpartition(f"{os.sep}ggmts{os.sep}")[0])
        import_module("ggmts.cohort.runner.jobs").run_step(*request)
        return
    with link:
        socket.send_fds(link, [b" "], [1, 2])
        link.sendall(os.fsencode("\0".join(request) + "\n"))
        status = link.recv(1)
    if not status:
        sys.exit(f"ggmts: {request[0]} was killed, perhaps for lack of memory.")
    os._exit(status[0])


def start_snakemake(
    words: list[str], folder: str, held: Sequence[int], environment: dict[str, str], log: int = 2
) -> psutil.Process:
    """Start Snakemake in a folder, with the descriptors `held`, and its messages going to `log`."""
    import psutil

    if not _can_fork():
        command = [sys.executable, "-m", "snakemake", *words]
        return psutil.Popen(command, cwd=folder, env=environment, stderr=log, pass_fds=held)

    def run() -> None:
        import warnings

        for kind in (DeprecationWarning, PendingDeprecationWarning):  # as in a new process
            warnings.simplefilter("ignore", kind)
        os.environ.update(environment)
        # Nearly all of Snakemake's objects are made by its imports, and last until it ends.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        import_module("snakemake.cli").main(words)

    return psutil.Process(_fork(run, folder, [1, log]))


@contextmanager
def workers(
    folder: str, wanted: bool, will_read: bool = False
) -> Iterator[tuple[str, Callable[[float], None]]]:
    """Yield the address for rules, and `serve(seconds)`, which waits for one to ask.

    If the run `will_read` recordings, what that takes is loaded while Snakemake starts.
    """
    import signal
    import tempfile

    with ExitStack() as stack:
        server = None
        if wanted and _can_fork():
            with suppress(OSError):
                private = stack.enter_context(tempfile.TemporaryDirectory(prefix="ggmts-"))
                server = stack.enter_context(socket.socket(socket.AF_UNIX))
                server.bind(f"{private}/workers")
                server.listen()
        if server is None or not server.getsockname():
            yield "", time.sleep
            return
        _SERVERS.append(server)
        stack.callback(_SERVERS.remove, server)
        children: list[int] = []
        ahead: list[Callable[[], object]] = [_for_recordings] * will_read

        def serve(seconds: float) -> None:
            children[:] = [pid for pid in children if not os.waitpid(pid, os.WNOHANG)[0]]
            while ahead:
                _load(ahead.pop())
            server.settimeout(seconds)
            with suppress(TimeoutError), server.accept()[0] as link:
                streams = socket.recv_fds(link, 1, 2)[1]
                with link.makefile("rb") as lines:
                    line = lines.readline()
                if line.endswith(b"\n"):
                    request = os.fsdecode(line[:-1]).split("\0")
                    children.append(_fork(lambda: _work(link, request), folder, streams, link))
                    if request[0] == "group":
                        ahead.append(lambda: import_module("ggmts.report.step"))
                for stream in streams:
                    os.close(stream)

        try:
            yield server.getsockname(), serve
        finally:
            for pid in children:  # their rules have ended, so nobody waits for their work
                with suppress(OSError):
                    if not os.waitpid(pid, os.WNOHANG)[0]:
                        os.kill(pid, signal.SIGKILL)
                        os.waitpid(pid, 0)


def _can_fork() -> bool:
    """Forking is absent or unsafe elsewhere, and once MNE has had Numba start its threads."""
    return sys.platform == "linux" and _NUMBA_THREADS not in sys.modules


def _for_recordings() -> None:
    """Load what every batch of recordings would load for itself."""
    from ggmts.core.parallel import single_threaded_blas
    from ggmts.io.channels.names import standard_positions

    for name in ("mne.io.edf", "mne.epochs", "ggmts.cohort.recordings", "ggmts.cohort.steps"):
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


def _work(link: socket.socket, request: list[str]) -> None:
    """Stand in for a rule's process, and end when it does."""
    import threading

    def end_with_rule() -> None:
        with suppress(OSError):
            link.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_rule, daemon=True).start()
    import_module("ggmts.cohort.runner.jobs").run_step(*request)


def _fork(
    work: Callable[[], None], folder: str, streams: list[int], link: socket.socket | None = None
) -> int:
    """Do some work in a copy of this process, and return its id. `link` gets the exit status."""
    import signal
    import traceback

    sys.stdout.flush()
    if pid := os.fork():
        return pid
    status = 1
    try:
        gc.freeze()  # collecting the parent's objects would copy their memory
        for server in _SERVERS:
            server.close()
        for request in (signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(request)):
                signal.signal(request, signal.SIG_DFL)
        os.chdir(folder)
        for number, stream in enumerate(streams, start=1):
            os.dup2(stream, number)
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        work()
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            if link:
                link.send(bytes([status]))
        os._exit(status)


if __name__ == "__main__":
    start_step(sys.argv[1:])
