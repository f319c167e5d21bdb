"""What ingest finds out about a file: once, on all the stretches that the cohort takes from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ggmts.cohort.recordings.regions import band_covariances
from ggmts.io.recording import Recording, observed_in
from ggmts.timeseries.project.sensor_space import Covariance
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.steady.evoked import responding_events
from ggmts.timeseries.subspace.diagnosis import find_subspace, with_twins_in
from ggmts.timeseries.subspace.record import Subspace
from ggmts.timeseries.transform.spectrum import shortest_segment, transform
from ggmts.timeseries.transform.usable import Hole


@dataclass(frozen=True)
class Examined:
    """The findings for one condition of one file."""

    subspace: Subspace
    holes_hz: list[Hole]
    has_evoked: bool
    covariances: dict[str, Covariance] = field(default_factory=dict)
    """Of the whole file in each band, if there is a head model."""


def examine(
    parts: Sequence[Recording], screening: Screening, head_bands: Mapping[str, Any]
) -> list[Examined]:
    """Return the findings for each part of a file. All parts have the same channels.

    They share one subspace, so that conditions do not differ by how their rank was judged.
    """
    segments = [segment for part in parts for segment in part.segments]
    locks = [lock for part in parts for lock in part.locks]
    whole = replace(parts[0], segments=segments, locks=locks, observed=observed_in(parts))
    spectrum = transform(whole, screening, n_jobs=1)
    subspace = find_subspace(spectrum, screening)
    holes = [hole.scaled(spectrum.bin_width) for hole in spectrum.holes]
    responding = responding_events(spectrum, screening)

    covariances = band_covariances(spectrum, head_bands)

    shortest = shortest_segment(whole.lengths, whole.sfreq)
    owners = [i for i, part in enumerate(parts) for length in part.lengths if length >= shortest]
    found = []
    for index, part in enumerate(parts):
        own = [segment for segment, owner in enumerate(owners) if owner == index]
        with_twins = (
            with_twins_in(subspace, spectrum, own)
            if len(parts) > 1 and screening.find_rank
            else subspace
        )
        has_evoked = any(lock.event in responding for lock in part.locks if lock)
        found.append(Examined(with_twins, holes, has_evoked, covariances))
    return found
