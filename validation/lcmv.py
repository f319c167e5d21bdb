"""The field's best practice: MNE's LCMV beamformer, and mne-connectivity's MIM between regions."""

from functools import cache

import mne
import numpy as np

from validation import brain


@cache
def forward_of(electrodes: tuple[str, ...]) -> tuple[mne.Forward, np.ndarray]:
    """Return the template's solution for sources about 12 mm apart, and each one's region."""
    info = with_positions(mne.create_info(electrodes, 1, "eeg"))
    sources = mne.setup_source_space(
        brain.SUBJECT, "ico3", subjects_dir=brain.SUBJECTS, add_dist=False, verbose="error"
    )
    surfaces = mne.read_bem_surfaces(next(brain.BEM.glob("*-bem.fif")), verbose="error")
    conductor = mne.make_bem_solution(surfaces, verbose="error")
    forward = mne.make_forward_solution(info, brain.TRANS, sources, conductor, verbose="error")
    cortex = brain.cortex()
    distances = np.linalg.norm(forward["source_rr"][:, None] - cortex.points, axis=2)
    return forward, np.where(distances.min(axis=1) < 1e-4, cortex.region[distances.argmin(1)], -1)


def with_positions(info: mne.Info) -> mne.Info:
    return info.copy().set_montage("colin27_1005", match_case=False, verbose="error")


def in_epochs(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Cut signals into epochs of 2 s."""
    length = round(2 * sfreq)
    whole = signals[:, : signals.shape[1] // length * length]
    return whole.reshape(len(signals), -1, length).swapaxes(0, 1)


def mim(eeg: mne.io.BaseRaw) -> np.ndarray:
    """Return the measure for each pair of regions, from three components of each."""
    from mne_connectivity import spectral_connectivity_epochs

    forward, region = forward_of(tuple(eeg.ch_names))
    with mne.use_log_level("error"):
        raw, sfreq = mne.io.RawArray(eeg.get_data(), with_positions(eeg.info)), eeg.info["sfreq"]
        raw.set_eeg_reference(projection=True).apply_proj()
        covariance = mne.compute_raw_covariance(raw.copy().filter(*brain.BAND))
        noise = mne.make_ad_hoc_cov(raw.info)
        filters = mne.beamformer.make_lcmv(
            raw.info, forward, covariance, 0.05, noise, pick_ori="vector"
        )
        weights = (filters["weights"] @ filters["whitener"]).reshape(len(region), 3, -1)
        rows = []
        for index in range(len(brain.cortex().names)):
            own = weights[region == index].reshape(-1, len(raw.ch_names))
            rows.append(np.linalg.eigh(own @ covariance.data @ own.T)[1][:, -3:].T @ own)
        signals = np.vstack(rows) @ raw.get_data()
        epochs = in_epochs(signals, sfreq)
        first, second = np.triu_indices(len(rows), 1)
        found = spectral_connectivity_epochs(
            epochs / signals.std(axis=1, keepdims=True),
            method="mim",
            indices=(3 * first[:, None] + np.arange(3), 3 * second[:, None] + np.arange(3)),
            sfreq=sfreq,
            mode="fourier",
            fmin=brain.BAND[0],
            fmax=brain.BAND[1],
            faverage=True,
        )
    return found.get_data()[:, 0]
