"""A run's progress, read from the files that its jobs write, wherever they run."""

import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic

from tqdm import tqdm

from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import PROGRESS, RESULT
from ggmts.cohort.runner.project import Project

_STAGES = {
    "ingest": "Reading",
    "estimate": "Estimating",
    "group": "Comparing the groups",
    "report": "Drawing the report",
}
_READING_SHARE = 0.25  # of the bar
_FEWEST_TIMED = 4  # recordings; several jobs may each end one at the same moment
_FIRST_LINE, _LONGEST_SILENCE = 15.0, 900.0  # seconds, without a terminal


class Display:
    """One bar on a terminal. Elsewhere, a line for each stage and more at growing intervals."""

    def __init__(self, project: Project, out: Path, terminal: bool) -> None:
        self.project, self.out = project, out
        self.old_logs = self._logs()
        (out / WORK / PROGRESS).unlink(missing_ok=True)  # of a job that was killed
        self.stage, self.total, self.pending = "", 0, set[str]()
        self.start = self.next_look = monotonic()
        self.timed: tuple[float, int] | None = None
        """When the stage's first recording ended, and how many were left then."""
        self.next_line = _FIRST_LINE
        self.said, self.bar = "", None
        if terminal:
            shape = "{percentage:3.0f}%|{bar:20}| {desc}"
            self.bar = tqdm(total=1.0, desc="Starting", bar_format=shape, leave=False)

    def update(self) -> None:
        """Look at the files, but spend little of the time on that."""
        if (now := monotonic()) >= self.next_look:
            with suppress(OSError):  # a job may replace a file while it is read
                self._look(now)
            self.next_look = now + max(0.25, 20 * (monotonic() - now))

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def has_begun(self) -> bool:
        """Tell whether any job has run."""
        return self._logs() != self.old_logs

    def _look(self, now: float) -> None:
        fresh = [log for log, _ in self._logs().items() - self.old_logs.items()]
        begun = {log.stem.partition("-")[0] for log in fresh}
        stage = next((name for name in reversed(_STAGES) if name in begun), "")
        if not stage:
            return
        if new := stage != self.stage:
            keys = self._keys(stage)
            self.stage, self.total, self.pending = stage, len(keys), set(keys)
        store = self.out / WORK / stage
        before = len(self.pending)
        self.pending = {key for key in self.pending if not (store / key / RESULT).exists()}
        # The first recording also bears the costs that all share, such as solving a head.
        if new or (not self.timed and len(self.pending) < before):
            self.timed = None if new else (now, len(self.pending))
        share, text = self._state(now)
        if (inner := self.out / WORK / PROGRESS).exists():
            text += f". {inner.read_text(encoding='utf-8')}"
        if self.bar is not None:
            self.bar.n = share
            self.bar.set_description_str(text)
        elif new or (now - self.start >= self.next_line and text != self.said):
            self.said = text
            print(f"{text}.", file=sys.stderr, flush=True)
            if now - self.start >= self.next_line:
                self.next_line = now - self.start + min(now - self.start, _LONGEST_SILENCE)

    def _state(self, now: float) -> tuple[float, str]:
        """Return the share of the work on recordings that is done, and a line that says so."""
        text, left = _STAGES[self.stage], len(self.pending)
        if not self.total:
            return 1.0, text
        done = 1 - left / self.total
        text += f": {self.total - left} of {self.total} recordings"
        if left and self.timed and (ended := self.timed[1] - left) >= _FEWEST_TIMED:
            seconds = left * (now - self.timed[0]) / ended
            text += f", about {tqdm.format_interval(seconds)} left in this step"
        if self.stage == "ingest":
            return _READING_SHARE * done, text
        return _READING_SHARE + (1 - _READING_SHARE) * done, text

    def _keys(self, stage: str) -> list[str]:
        if stage == "estimate":
            plan = read_record(self.out / WORK / self.project.plan_name, Plan)
            return list(plan.estimate_keys.values())
        return [one.key for one in self.project.sets] if stage == "ingest" else []

    def _logs(self) -> dict[Path, int]:
        logs = (log for log in (self.out / "logs").glob("*.log") if log.stem != "snakemake")
        return {log: log.stat().st_mtime_ns for log in logs}
