"""Brain regions in a cohort: each person's head, and one set of spatial filters for each person."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.cohort.draft import Draft
from ggmts.cohort.records import RecordingSummary
from ggmts.errors import listing
from ggmts.io.channels.names import channel_key
from ggmts.io.output import atomic
from ggmts.timeseries.project.sensor_space import Covariance
from ggmts.timeseries.settings import check_band
from ggmts.timeseries.transform.coefficients import BandCoefficients
from ggmts.timeseries.transform.spectrum import Spectrum
from ggmts.timeseries.transform.usable import subtract

HEADS = "heads"
"""The folder, beside those of the steps, that keeps the forward solutions."""
_FILE = "covariances.npz"


def band_covariances(spectrum: Spectrum, bands: Mapping[str, Any]) -> dict[str, Covariance]:
    """Return the covariance in each band that has signal, as the engine would find it."""
    found, framing = {}, spectrum.framing
    for name, given in bands.items():
        band = check_band(given)
        low, high = np.divide(band, spectrum.bin_width) if isinstance(band, tuple) else (0, np.inf)
        intervals = subtract(((float(low), min(float(high), framing.bins / 2)),), spectrum.holes)
        coefficients = BandCoefficients.of(spectrum.values, framing, intervals)
        if coefficients.n_independent > 1:
            if framing.filtered:
                coefficients = coefficients.flattened(n_jobs=1, alike=True)
            channels = spectrum.recording.names
            found[name] = Covariance(channels, coefficients.covariance())
    return found


def mean_covariances(
    several: Sequence[Mapping[str, Covariance]], channels: Sequence[str]
) -> dict[str, Covariance]:
    """Average over runs or conditions, each scaled to the same power, on channels that all have."""
    parts = defaultdict(list)
    for covariances in several:
        for band, one in covariances.items():
            own = {channel_key(name): name for name in one.channels}
            own |= {name: name for name in one.channels}
            values = one.among([own.get(name) or own[channel_key(name)] for name in channels])
            parts[band].append(values / np.trace(values))
    return {band: Covariance(list(channels), np.mean(own, axis=0)) for band, own in parts.items()}


def save_covariances(folder: Path, covariances: Mapping[str, Covariance], names: list[str]) -> None:
    """Keep a graph set's covariances, which are all of these channels."""
    bands = {f"band {name}": one.values for name, one in covariances.items()}
    with atomic(folder / _FILE) as temporary:
        np.savez(temporary, allow_pickle=False, channels=names, **bands)


def load_covariances(folder: Path) -> dict[str, Covariance]:
    """Read what `save_covariances` kept."""
    with np.load(folder / _FILE) as file:
        channels, keys = file["channels"].tolist(), [key for key in file if key != "channels"]
        return {key.removeprefix("band "): Covariance(channels, file[key]) for key in keys}


def settle_regions(draft: Draft[RecordingSummary]) -> None:
    """Let everyone keep their own montage, and give each person one set of channels and filters."""
    people = defaultdict(list)
    for member in draft.active:
        montage = frozenset(map(channel_key, member.found.nodes))
        people[member.entry.subject or member.excerpts[0].path, montage].append(member)
    for members in people.values():
        lost = {
            channel_key(name): f"{reason}, in {member.entry.id}"
            for member in members
            for name, reason in member.found.unusable.items()
        }
        for member in members:
            names, orders = member.found.names, member.orders
            orders.names = {name: name for name in member.found.nodes}
            orders.unusable = {n: lost[channel_key(n)] for n in names if channel_key(n) in lost}
            orders.same_filters = sorted(other.folder.name for other in members)

    montages = Counter(person for person, _ in people)
    if changed := [Path(person).name for person, count in montages.items() if count > 1]:
        draft.warnings.append(
            f"The recordings of {listing(changed)} have different montages, so they cannot share "
            "their spatial filters, and their conditions may differ for that reason."
        )
    regions = list(dict.fromkeys(name for m in draft.active for name in m.found.regions))
    draft.manifest.nodes = regions
    draft.notes.append(
        f"Analysed {len(regions)} brain regions. Each person keeps their own channels, and all "
        "their conditions have the same spatial filters."
    )
