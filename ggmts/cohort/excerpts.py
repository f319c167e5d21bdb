"""The data behind each graph: which parts of which files."""

from pathlib import Path

from msgspec import Struct

from ggmts.cohort.manifest import Labels


class Excerpt(Struct):
    """What is read from one file.

    `subset` is a column and the value that selects its rows. `events`, `tmin` and `tmax` are the
    row's own, or else the config's.
    """

    path: str
    sfreq: float | None = None
    n: int | None = None
    subset: tuple[str, str] | None = None
    events: tuple[str, ...] | None = None
    tmin: float | None = None
    tmax: float | None = None
    files: list[tuple[str, int, int]] = []
    """The `file_state` of each file that the recording consists of."""
    annotations: str | None = None
    """A separate file of events."""
    head: str | None = None
    """The name of a FreeSurfer subject, or the absolute path of a forward solution or transform."""

    @property
    def named_files(self) -> list[str]:
        """The files that the row names besides its recording."""
        return [name for name in (self.annotations, self.head) if name and Path(name).is_absolute()]

    @property
    def size_bytes(self) -> int:
        return sum(size for _, size, _ in self.files)


class GraphSet(Struct):
    """The data that give one graph per band. `key` changes whenever ingest must run again."""

    labels: Labels
    excerpts: list[Excerpt]
    key: str = ""
