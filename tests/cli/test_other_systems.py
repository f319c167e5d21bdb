"""macOS and Windows lack parts of Python that Linux has. Here they are hidden."""

import subprocess
import sys

import mne
import numpy as np

WITHOUT_LINUX = """
import os, signal, socket, sys
import psutil  # has a version for each system, and here takes that for Linux

for name in "fcntl grp pwd pty resource syslog termios tty".split():
    sys.modules[name] = None
for module, names in (
    (os, "fork sched_getaffinity killpg setsid getuid geteuid link mkfifo statvfs"),
    (signal, "SIGHUP SIGKILL SIGALRM alarm"),
    (socket, "AF_UNIX send_fds recv_fds"),
):
    for name in names.split():
        delattr(module, name)

def no_privilege(*_, **__):
    raise OSError(22, "A required privilege is not held by the client")

os.symlink = no_privilege  # as on Windows

import ggmts
from ggmts.cli import bids, demo, main

for name in ggmts.__all__:
    getattr(ggmts, name)
words = ["estimate", "A.EDF", "--n-jobs", "2", "--save", "a.h5", "--plot", "a.png"]
sys.exit(main(words) or ggmts.load("a.h5").edges["present"].tolist() != [True, False, False])
"""


def test_one_recording_is_analysed_without_what_only_linux_has(tmp_path):
    noise = np.random.default_rng(0).standard_normal((3, 3000))
    noise[1] += noise[0]
    info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    mne.io.RawArray(1e-5 * noise, info, verbose="error").export(tmp_path / "a.edf", verbose="error")
    (tmp_path / "a.edf").rename(tmp_path / "A.EDF")  # which MNE reads only under another name
    command = [sys.executable, "-c", WITHOUT_LINUX]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.png").exists()
