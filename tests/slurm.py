"""Run the demo through a real one-node Slurm on loopback, and compare it with a local run.

The cluster lives in a temporary folder with its own key, ports and config. Wrappers on PATH
point every Slurm command at that config, so no system configuration is read or written.
"""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

DAEMONS = ("munged", "slurmctld", "slurmd")
CLIENTS = (
    "sbatch",
    "srun",
    "squeue",
    "scancel",
    "sinfo",
    "scontrol",
    "sacct",
    "sacctmgr",
    "sshare",
)
TABLES = ("recordings.tsv", "group/connectivity.tsv", "group/differences.tsv")
CONFIG = """
ClusterName=ggmts
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={root}/munge.socket
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc={root}/jobs.txt
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""


def find(program):
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    return shutil.which(program, path=search) or sys.exit(
        f"{program} is missing. On Debian: apt-get install slurmctld slurmd slurm-client munge"
    )


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [item.getsockname()[1] for item in sockets]


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Timed out waiting for {what}.")
        time.sleep(0.3)


@contextmanager
def daemon(command, environment, log):
    with log.open("w") as stream:
        process = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream)
    try:
        yield
    except BaseException:
        print(f"--- {log.name}\n{log.read_text()[-2000:]}", file=sys.stderr)
        raise
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


@contextmanager
def cluster(root):
    """Start the daemons, and yield the environment in which commands reach them."""
    munged, slurmctld, slurmd = map(find, DAEMONS)
    for name in ("state", "spool", "bin"):
        (root / name).mkdir()
    config, host = root / "slurm.conf", socket.gethostname().split(".")[0]
    config.write_text(
        CONFIG.format(host=host, ports=free_ports(2), user=getpass.getuser(), root=root)
    )
    for name in CLIENTS:  # job steps lose SLURM_CONF, but keep PATH
        words = f"SLURM_CONF={shlex.quote(str(config))} exec {shlex.quote(find(name))}"
        (root / "bin" / name).write_text(f'#!/bin/sh\n{words} "$@"\n')
        (root / "bin" / name).chmod(0o755)
    (root / "munge.key").write_bytes(os.urandom(128))
    (root / "munge.key").chmod(0o600)
    path = os.pathsep.join([str(root / "bin"), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "SLURM_CONF": str(config)}
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munge = [munged, "--foreground", "--force", "--origin=127.0.0.1"]
    munge += [f"--{flag}={root}/munge.{suffix}" for flag, suffix in files.items()]

    def ask(*command):
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    with ExitStack() as stack:
        stack.enter_context(daemon(munge, environment, root / "munged.log"))
        wait_for((root / "munge.socket").exists, "munged")
        stack.enter_context(daemon([slurmctld, "-D"], environment, root / "slurmctld.log"))
        stack.enter_context(daemon([slurmd, "-D"], environment, root / "slurmd.log"))
        wait_for(lambda: ask("sinfo", "-h", "-o", "%T").strip() == "idle", "the node")
        stack.callback(wait_for, lambda: not ask("squeue", "-h"), "the queue to empty")
        stack.callback(ask, "scancel", "--partition=main")
        yield environment


def main():
    with tempfile.TemporaryDirectory(prefix="ggmts-slurm-") as folder:
        root = Path(folder)
        demo = [sys.executable, "-m", "ggmts", "demo", "--out"]
        subprocess.run([*demo, root / "local"], check=True, capture_output=True)
        with cluster(root) as environment:
            options = ["--profile", "slurm", "--slurm-status-command", "squeue"]
            options += ["--slurm-no-account", "--slurm-init-seconds-before-status-checks", "2"]
            command = [*demo, root / "slurm", "--", *options]
            subprocess.run(command, check=True, env=environment, timeout=900)
        jobs = (root / "jobs.txt").read_text().count("JobState=COMPLETED")
        steps = len(list((root / "slurm" / "logs").glob("*.log")))
        if jobs != steps:
            sys.exit(f"Slurm completed {jobs} jobs, but the workflow has {steps} steps.")
        for name in TABLES:
            if (root / "slurm" / name).read_bytes() != (root / "local" / name).read_bytes():
                sys.exit(f"{name} differs between Slurm and the local run.")
    print(f"Slurm ran {jobs} jobs, and its {len(TABLES)} tables equal the local run's.")


if __name__ == "__main__":
    main()
