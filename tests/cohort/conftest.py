from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import ggmts
from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner.project import load_project
from ggmts.cohort.steps import collect, estimate, ingest, plan
from ggmts.io.output import read_json
from ggmts.spelling import as_config, spelt

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "T7", "T8", "O1", "O2"]


class Lab:
    """A folder of simulated recordings, in which only Fp1 and Fp2 are connected."""

    def __init__(self, folder):
        self.folder, self.out, self.rows = folder, folder / "out", []
        self.sheet = folder / "samples.tsv"

    def raw(self, seconds=30, sfreq=128):
        noise = np.random.default_rng(len(self.rows)).standard_normal((10, seconds * sfreq))
        noise[1] += 0.7 * noise[0]
        info = mne.create_info(CHANNELS, sfreq, "eeg")
        return mne.io.RawArray(1e-5 * signal.lfilter([1], [1, -0.7], noise), info, verbose="error")

    def add(self, name, raw=None, suffix="_raw.fif", **columns):
        path = self.folder / f"{len(self.rows)}{suffix}"
        raw = self.raw() if raw is None else raw
        (raw.save if suffix.endswith(".fif") else raw.export)(path, verbose="error")
        return self.list(name, path, **columns)

    def list(self, name, path, **columns):
        row = {"id": name, "path": path.name, "group": "ab"[len(self.rows) % 2], **columns}
        self.rows.append({key: value for key, value in row.items() if value is not None})
        pd.DataFrame(self.rows).to_csv(self.sheet, sep="\t", index=False)
        return path

    def fill(self, count):
        for _ in range(count):
            self.add(f"s{len(self.rows)}")
        return self

    @spelt(as_config)
    def run(self, **config):
        """Run the steps up to the graphs in this process, as the rules would."""
        project = load_project({"samples": str(self.sheet), "out": str(self.out), **config})
        work = self.out / ".work"
        for name, batch in project.batches.items():
            ingest(batch, work, work / "ingest" / f"batch-{name}.json")
        plan(project.job, work, work / "plan.json", project.config["group"])
        for name, batch in read_record(work / "plan.json", Plan).batches.items():
            estimate(batch, work, work / "estimate" / f"batch-{name}.json", 1)
        collect(project.stated, work / "plan.json", self.out / "cohort.json", work / "stamp")
        return self.result()

    def result(self):
        manifest = read_json(self.out / "cohort.json")
        recordings = manifest["recordings"]
        return SimpleNamespace(
            **manifest,
            said=" ".join(manifest["notes"] + manifest["warnings"]),
            entries={r["id"]: r for r in recordings},
            reasons={r["id"]: r["reason"] for r in recordings if r["status"] == "excluded"},
            graphs={
                (r["id"], band): ggmts.load(self.out / path)
                for r in recordings
                for band, path in r["graphs"].items()
            },
        )

    def times(self, pattern):
        return {path: path.stat().st_mtime_ns for path in Path(self.out).glob(pattern)}


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "my {lab}").mkdir()
    return Lab(tmp_path / "my {lab}")
