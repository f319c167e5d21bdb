"""Run cohorts through a real one-node Slurm on loopback, and compare them with local runs.

One is the manual's recipe for a BIDS dataset: a job array, of which one task is killed and run
again. The second is the demo, with jobs that Snakemake submits, stopped once and resumed. The third
is the example of a lab's pipeline, in which one person's cleaning is then changed.

The cluster lives in a temporary folder with its own key, ports and config. Wrappers on PATH
point every Slurm command at that config, so no system configuration is read or written.
"""

import getpass
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import mne
import numpy as np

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
GGMTS = [sys.executable, "-m", "ggmts"]
ROOT = Path(__file__).parents[1]
MANUAL = ROOT / "docs" / "cluster.md"
NO_ACCOUNTING = ["--slurm-status-command", "squeue", "--slurm-no-account"]
NO_ACCOUNTING += ["--slurm-init-seconds-before-status-checks", "2"]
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
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=20000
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


def wait_for(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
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
    path = os.pathsep.join(
        [str(root / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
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


def write_dataset(root):
    """Eight people, of whom the last has a longer recording, and the patients have one edge."""
    names, people = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"], ["participant_id\tgroup"]
    for number in range(1, 9):
        noise = np.random.default_rng(number).standard_normal((8, 6000 + 1000 * (number == 8)))
        noise[1] += number % 2 * noise[0]
        path = root / f"sub-0{number}" / "eeg" / f"sub-0{number}_task-rest_eeg.edf"
        path.parent.mkdir(parents=True)
        raw = mne.io.RawArray(1e-5 * noise, mne.create_info(names, 100, "eeg"), verbose="error")
        raw.export(path, verbose="error")
        people.append(f"sub-0{number}\t{('control', 'patient')[number % 2]}")
    (root / "participants.tsv").write_text("\n".join(people))


def compare(folder, local):
    """Return the number of tables, all of which must equal the local run's."""
    tables = [local / "recordings.tsv", *local.glob("group/*.tsv"), *local.glob("graphs/*.tsv")]
    for path in tables:
        if (folder / path.relative_to(local)).read_bytes() != path.read_bytes():
            sys.exit(f"{path.name} differs between Slurm and the local run.")
    return len(tables)


def states(root):
    return re.findall(r"JobState=(\w+)", (root / "jobs.txt").read_text())


def job_array(root, environment):
    def shell(command):
        options = {"cwd": root, "env": environment, "text": True}
        return subprocess.check_output(["sh", "-ec", command], **options)

    recipe = MANUAL.read_text(encoding="utf-8").split("## A BIDS dataset")[1].split("\n## ")[0]
    script, array, again, group = re.findall(r"```sh\n(.*?)```", recipe, re.DOTALL)
    write_dataset(root / "bids")
    shell("ggmts bids bids single group")
    number = shell(script + array).split()[-1]
    third = root / "results" / "participants" / "sub-03"
    wait_for(lambda: list(third.glob("logs/ingest-*")), "the third task", 600)
    at_once = len(shell("squeue -h -r -t running").splitlines())
    shell(f"scancel --full --signal=KILL {number}_3")
    wait_for(lambda: f"{number}_3" not in shell("squeue -h -r"), "the third task to die")
    shell(again + group)
    wait_for(lambda: not shell("squeue -h"), "the jobs", 900)
    if at_once != 8 or states(root).count("COMPLETED") != 9 or len(states(root)) != 10:
        logs = "".join(path.read_text() for path in [*root.glob("*.out"), root / "group.log"])
        sys.exit(f"{logs}{at_once} tasks ran at once, and the jobs ended as {states(root)}.")
    tables = compare(root / "results", root / "single")
    again = sum(log.read_text().count(".edf") for log in root.glob("results/logs/estimate-*"))
    if again != 1:
        sys.exit(f"The group job estimated {again} graphs again. Only the longer one needs that.")
    print(f"8 tasks ran at once, and one was killed and rerun. All {tables} tables are as local.")


def stop_while_queued(command, environment):
    """Send SIGTERM to a run that is submitting jobs, which must take them out of the queue."""

    def ask(*words):
        return subprocess.check_output(words, env=environment, text=True)

    ask("scontrol", "update", "PartitionName=main", "State=DOWN")
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: ask("squeue", "-h"), "a job to be submitted", 300)
        finally:
            process.terminate()
    if process.returncode != 143 or ask("squeue", "-h"):
        sys.exit(f"After SIGTERM the status was {process.returncode}, and:\n{ask('squeue')}")
    ask("scontrol", "update", "PartitionName=main", "State=UP")
    print("SIGTERM stopped a run, which cancelled its queued jobs.")


def profile(root, environment):
    before, demo = states(root).count("COMPLETED"), [*GGMTS, "demo", "--out"]
    subprocess.run([*demo, root / "local"], check=True, capture_output=True)
    command = [*demo, root / "slurm", "--", "--profile", "slurm", *NO_ACCOUNTING]
    stop_while_queued(command, environment)
    subprocess.run(command, check=True, env=environment, timeout=900)
    jobs = states(root).count("COMPLETED") - before
    steps = sum(log.stem != "snakemake" for log in (root / "slurm" / "logs").glob("*.log"))
    if jobs != steps:
        sys.exit(f"Slurm completed {jobs} jobs, but the workflow has {steps} steps.")
    tables = compare(root / "slurm", root / "local")
    print(f"Snakemake submitted {jobs} jobs. All {tables} tables are as local.")


def pipeline(root, environment):
    folder = shutil.copytree(ROOT / "examples" / "pipeline", root / "pipeline")
    write_dataset(root / "recorded")
    (folder / "raw").mkdir()
    names = ["sub-01", "sub-02", "sub-03"]
    for name in names:
        next(root.glob(f"recorded/{name}/eeg/*.edf")).rename(folder / "raw" / f"{name}.edf")
    on_slurm = ["--profile", ROOT / "workflow" / "profiles" / "slurm", *NO_ACCOUNTING]

    def run(folder, bad_in_second, options):
        """Return how many jobs Slurm ran, and which files were ingested."""
        rows = [f"{name}\tall\t{bad_in_second * (name == 'sub-02')}\n" for name in names]
        people, text = folder / "people.tsv", "".join(["id\tgroup\tbads\n", *rows])
        if people.read_text() != text:
            people.write_text(text)
        for log in folder.glob("results/logs/ingest-*"):
            log.unlink()
        command = [sys.executable, "-m", "snakemake", *options, "--quiet", "all"]
        before = len(states(root))
        subprocess.run(command, cwd=folder, env=environment, check=True, timeout=1800)
        read = "".join(log.read_text() for log in folder.glob("results/logs/ingest-*"))
        return len(states(root)) - before, sorted(re.findall(r"(sub-\d+)_raw", read))

    local = shutil.copytree(folder, root / "local-pipeline")
    run(local, "O2", ["--cores", "1"])
    first, changed, again = (run(folder, bads, on_slurm) for bads in ("", "O2", "O2"))
    # Three cleanings, the sheet, ggmts's six steps and the lab's last rule; then one cleaning.
    if [first, changed, again] != [(11, names), (9, ["sub-02"]), (0, [])]:
        sys.exit(f"The pipeline's jobs, and the files that it read: {first}, {changed}, {again}.")
    tables = compare(folder / "results", local / "results")
    print(f"One new cleaning had one file read again. All {tables} tables are as local.")


def main():
    parts = {part.__name__: part for part in (job_array, profile, pipeline)}
    with tempfile.TemporaryDirectory(prefix="ggmts-slurm-") as folder:
        root = Path(folder)
        with cluster(root) as environment:
            for name in sys.argv[1:] or parts:
                parts[name](root, environment)


if __name__ == "__main__":
    main()
