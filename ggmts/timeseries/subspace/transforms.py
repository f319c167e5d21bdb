"""What was done to a recording before ggmts got it, in a form that lets a cohort compare it."""

import numpy as np

from ggmts.timeseries.project.montage import Montage
from ggmts.timeseries.subspace.record import Subspace
from ggmts.timeseries.transform.spectrum import Spectrum


def transforms_of(montage: Montage, subspace: Subspace, spectrum: Spectrum) -> dict[str, str]:
    """Return `info["transforms"]`. What does not apply, or was not done, is left out."""
    reference: str = montage.reference
    if subspace.is_average and reference in ("as recorded", "changed"):
        reference = "average" if len(subspace.referenced) == 1 else "average of each array or type"
    found = {"reference": reference} if reference != "as recorded" else {}
    if montage.grade is not None:
        found["compensation grade"] = str(montage.grade)
    info = spectrum.recording.info or {}
    if any(step.get("max_info", {}).get("sss_info") for step in info.get("proc_history", [])):
        found["Maxwell filter"] = "applied"
    if info.get("highpass"):
        found["stated high-pass filter"] = f"{info['highpass']:.3g} Hz"
    if info and info["lowpass"] < info["sfreq"] / 2:
        found["stated low-pass filter"] = f"{info['lowpass']:.3g} Hz"
    return found | _filters(spectrum)


def _filters(spectrum: Spectrum) -> dict[str, str]:
    """Return where the stop bands begin, to half an octave so that chance seldom moves them."""
    unit = "Hz" if spectrum.recording.sfreq else "cycles per sample"
    edges = {}
    for hole in spectrum.holes:
        if hole.low == 0 and hole.high < np.inf:
            edges["lower stop band"] = hole.high
        elif hole.low > 0 and hole.high == np.inf:
            edges["upper stop band"] = hole.low
    halves = {name: round(2 * np.log2(edge * spectrum.bin_width)) for name, edge in edges.items()}
    return {name: f"near {2 ** (half / 2):.2g} {unit}" for name, half in halves.items()}
