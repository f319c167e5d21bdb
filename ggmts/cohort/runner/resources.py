"""What each job asks of a cluster."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ggmts.cohort.graph_sets import bundles
from ggmts.cohort.manifest import Manifest
from ggmts.cohort.records import Batch
from ggmts.cohort.runner.project import Project, bytes_on_disk

_BASE_MB = 800
_BYTES_IN_MEMORY = 16  # per byte on disk: 16-bit samples become float64, their FFT, and scratch
_SLOW = 60  # how many times longer a search, a lasso path or cross-validation may take
_CV_RECORDINGS = 5
_MARGIN = 3  # over the group step's time on the machine where it was measured


class Request(NamedTuple):
    """Memory in MB, and time in minutes."""

    mem_mb: int
    runtime: int

    def on_attempt(self, attempt: int) -> "Request":
        """Each retry doubles both."""
        return Request(self.mem_mb * 2 ** (attempt - 1), self.runtime * 2 ** (attempt - 1))


def for_batch(batch: Batch) -> Request:
    """A batch holds one bundle of files at a time, and takes 2 s per recording and per 10 MB."""
    settings = getattr(batch.task, "settings", batch.settings) if batch.task else {}
    slow = settings.get("search", "single") != "single" or settings.get("method") == "lasso"
    seconds = _seconds(bytes_on_disk([job]) for job in batch.jobs) * (_SLOW if slow else 1)
    largest = max(map(bytes_on_disk, bundles(batch.jobs)))
    head = max(excerpt.head_bytes for job in batch.jobs for excerpt in job.excerpts)
    memory = _BASE_MB + (_BYTES_IN_MEMORY * largest + head) / 1e6
    return Request(int(memory), math.ceil(5 + seconds / 60))


def for_cohort(project: Project) -> Request:
    """A step that reads a summary of each recording."""
    return Request(1500 + len(project.sets), 15 + len(project.sets) // 50)


def for_plan(project: Project) -> Request:
    """To cross-validate the smoothing, the plan also analyses a few whole recordings."""
    memory, minutes = for_cohort(project)
    if project.config.get("half_width") != "cv" or not project.batches:
        return Request(memory, minutes)
    batches = project.batches.values()
    sizes = sorted(bytes_on_disk([job]) for batch in batches for job in batch.jobs)
    seconds = _SLOW * len(project.config["bands"]) * _seconds(sizes[-_CV_RECORDINGS:])
    largest = max(for_batch(batch).mem_mb for batch in batches)
    return Request(memory + largest, minutes + math.ceil(seconds / 60))


def for_groups(project: Project, planned: Manifest) -> Request:
    """The group step and the report hold every graph, and the tests permute them all."""
    tests, graphs, bands = project.config["group"], len(project.sets), len(planned.bands)
    pairs = math.comb(len(planned.nodes), 2)
    conditions = len({one.labels.condition for one in project.sets})
    cells = len({(one.labels.group, one.labels.condition) for one in project.sets})
    # Any two cells may be compared, which also bounds the number of interactions.
    questions = math.comb(cells, 2) + len(tests["predictors"])
    covariates = len(tests["covariates"])
    measures = 1 + len(project.config.get("measures") or ()) + bool(covariates or conditions > 1)
    one_test = 6e-8 * (pairs + 300) * (1 + graphs / 100) * (1 + covariates / 1.5) ** 1.5
    seconds = graphs * (0.02 + 5e-6 * pairs)
    seconds += questions * measures * tests["n_permutations"] * one_test
    memory, minutes = for_cohort(project)
    return Request(
        memory + int(bands * 120 + graphs * pairs * (bands * 4e-5 + 1.5e-4)),
        minutes + math.ceil(_MARGIN * bands * seconds / 60),
    )


def _seconds(sizes: Iterable[int]) -> float:
    return sum(2 + 2 * size / 1e7 for size in sizes)
