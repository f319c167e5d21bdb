"""The field's best practice: MNE's LCMV beamformer, and mne-connectivity's MIM between regions."""

from functools import cache

import mne
import numpy as np

from validation import brain


@cache
def forward_of(kind: int | str) -> tuple[mne.Forward, np.ndarray]:
    """Return the template's solution for sources about 12 mm apart, and each one's region."""
    info = with_positions(brain.sensors(kind))
    sources = mne.setup_source_space(
        brain.SUBJECT, "ico3", subjects_dir=brain.SUBJECTS, add_dist=False, verbose="error"
    )
    surfaces = mne.read_bem_surfaces(next(brain.BEM.glob("*-bem.fif")), verbose="error")
    conductor = mne.make_bem_solution(surfaces[2:] if kind == "meg" else surfaces, verbose="error")
    forward = mne.make_forward_solution(info, brain.TRANS, sources, conductor, verbose="error")
    cortex = brain.cortex()
    distances = np.linalg.norm(forward["source_rr"][:, None] - cortex.points, axis=2)
    return forward, np.where(distances.min(axis=1) < 1e-4, cortex.region[distances.argmin(1)], -1)


def with_positions(info: mne.Info) -> mne.Info:
    info = info.copy()
    if "eeg" in info.get_channel_types():
        info.set_montage("colin27_1005", match_case=False, verbose="error")
    return info


def mim(kind: int | str, x: np.ndarray) -> np.ndarray:
    """Return the measure for each pair of regions, from three components of each."""
    from mne_connectivity import spectral_connectivity_epochs

    forward, region = forward_of(kind)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(x.copy(), with_positions(brain.sensors(kind)))
        if kind != "meg":
            raw.set_eeg_reference(projection=True).apply_proj()
        covariance = mne.compute_raw_covariance(raw.copy().filter(*brain.BAND))
        noise = mne.make_ad_hoc_cov(raw.info)
        filters = mne.beamformer.make_lcmv(
            raw.info, forward, covariance, 0.05, noise, pick_ori="vector", reduce_rank=kind == "meg"
        )
        weights = (filters["weights"] @ filters["whitener"]).reshape(len(region), 3, -1)
        rows = []
        for index in range(len(brain.cortex().names)):
            own = weights[region == index].reshape(-1, len(x))
            rows.append(np.linalg.eigh(own @ covariance.data @ own.T)[1][:, -3:].T @ own)
        signals = np.vstack(rows) @ raw.get_data()
        epochs = signals.reshape(len(signals), -1, 2 * brain.SFREQ).swapaxes(0, 1)
        first, second = np.triu_indices(len(rows), 1)
        found = spectral_connectivity_epochs(
            epochs / signals.std(axis=1, keepdims=True),
            method="mim",
            indices=(3 * first[:, None] + np.arange(3), 3 * second[:, None] + np.arange(3)),
            sfreq=brain.SFREQ,
            mode="fourier",
            fmin=brain.BAND[0],
            fmax=brain.BAND[1],
            faverage=True,
        )
    return found.get_data()[:, 0]
