"""What is true of a recording. The plan knows nothing else about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ggmts.head.leadfield import LeadField
from ggmts.head.sensors import check_count
from ggmts.io.channels.names import channel_keys
from ggmts.io.recording import Lock, Recording
from ggmts.timeseries.fourier.evoked import responding_events
from ggmts.timeseries.fourier.nuisance import Nuisance
from ggmts.timeseries.fourier.transform import Spectrum, shortest_segment
from ggmts.timeseries.fourier.usable import Hole, merged
from ggmts.timeseries.montage import Modality, modality_of
from ggmts.timeseries.rank.diagnosis import find_subspace, subspace_for_head, with_twins_in
from ggmts.timeseries.rank.subspace import Subspace, pooled
from ggmts.timeseries.settings import Settings


@dataclass(frozen=True)
class Facts:
    """A recording without its samples. Fields that `Recording` has too mean the same here."""

    source: str
    modality: Modality
    sfreq: float | None
    lengths: tuple[int, ...]
    """The samples to use from the start of each segment. A cohort may use less than all."""
    locks: list[Lock | None]
    onsets: list[float]
    filled: list[list[int]]
    """For each segment, the samples that are filled in. Empty if none is."""
    observed_share: float
    nodes: list[str]
    unusable: dict[str, str]
    left_out: dict[str, str]
    subspace: Subspace
    holes: list[Hole]
    """In Hz, or in cycles per sample."""
    nuisance: Nuisance
    responding: list[str]
    """The events whose mean epoch is larger than chance."""
    regions: list[str]
    """Of its head model, if it has one."""

    @property
    def names(self) -> list[str]:
        """The usable channels."""
        return [name for name in self.nodes if name not in self.unusable]

    @property
    def seconds(self) -> float:
        """The clean duration, in samples if the rate is unknown."""
        return sum(self.lengths) / (self.sfreq or 1)

    @property
    def has_evoked(self) -> bool:
        return any(lock.event in self.responding for lock in self.locks if lock)

    def renamed(self, new: Mapping[str, str]) -> "Facts":
        """Return the facts with other names for the channels."""
        return replace(
            self,
            nodes=[new[name] for name in self.nodes],
            unusable={new[name]: why for name, why in self.unusable.items()},
            subspace=self.subspace.renamed(new),
        )


def diagnose(spectrum: Spectrum, settings: Settings, head: LeadField | None = None) -> Facts:
    """Return the facts of a recording, given its `survey`."""
    if settings.head is None:
        subspace = find_subspace(spectrum, settings.removes_weak)
    else:
        subspace = subspace_for_head(spectrum)
    return replace(
        facts_as_read(spectrum.recording, head),
        subspace=subspace,
        holes=[hole.scaled(spectrum.framing.unit) for hole in spectrum.holes],
        nuisance=spectrum.nuisance,
        responding=responding_events(spectrum) if settings.evoked == "auto" else [],
    )


def facts_as_read(recording: Recording, head: LeadField | None = None) -> Facts:
    """Return what is known without a spectrum."""
    unusable = recording.unusable
    if head is not None:
        unusable = head.unplaced | unusable
        check_count(recording, [n for n in recording.names if n not in unusable], head.unplaced)
    return Facts(
        source=recording.source,
        modality=modality_of(recording),
        sfreq=recording.sfreq,
        lengths=recording.lengths,
        locks=recording.locks,
        onsets=recording.onsets,
        filled=[(~seen).nonzero()[0].tolist() for seen in recording.observed],
        observed_share=recording.observed_share,
        nodes=recording.nodes,
        unusable=unusable,
        left_out=recording.left_out,
        subspace=Subspace(recording.names),
        holes=[],
        nuisance=Nuisance(),
        responding=[],
        regions=head.regions if head else [],
    )


def of_parts(
    whole: Facts, spectrum: Spectrum, parts: Sequence[Recording], settings: Settings
) -> list[Facts]:
    """Return the facts for each condition of a file, given those of all their segments in turn.

    They share one subspace, so that conditions do not differ by how their rank was judged.
    """
    if len(parts) == 1 or settings.head is not None:
        return [whole] * len(parts)
    shortest = shortest_segment([n for part in parts for n in part.lengths], whole.sfreq)
    owners = [i for i, part in enumerate(parts) for length in part.lengths if length >= shortest]
    segments = ([at for at, owner in enumerate(owners) if owner == i] for i in range(len(parts)))
    return [
        replace(whole, subspace=with_twins_in(whole.subspace, spectrum, own)) for own in segments
    ]


def of_runs(joined: Recording, runs: Sequence[Facts], head: LeadField | None) -> Facts:
    """Return the facts of runs that are joined. What spoils one of them spoils all."""
    named = dict(zip(channel_keys(joined.nodes), joined.nodes, strict=True))

    def spelling(run: Facts) -> dict[str, str]:
        pairs = zip(run.nodes, map(named.get, channel_keys(run.nodes)), strict=True)
        return {own: name for own, name in pairs if name and name in joined.names}

    lines = sorted({line for run in runs for line in run.nuisance.lines})
    return replace(
        facts_as_read(joined, head),
        subspace=pooled([(run.source, run.subspace.renamed(spelling(run))) for run in runs]),
        holes=merged([hole for run in runs for hole in run.holes]),
        nuisance=Nuisance(any(run.nuisance.drifts for run in runs), tuple(lines)),
        responding=sorted({event for run in runs for event in run.responding}),
    )
