"""The public functions for time series."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from ggmts.core.parallel import count_jobs, single_threaded_blas
from ggmts.errors import InputError, emit
from ggmts.graph.model import Graph
from ggmts.graph.series import GraphSeries
from ggmts.head.forward import lead_field
from ggmts.head.leadfield import LeadField
from ggmts.io.options import Channels, Events, Reject
from ggmts.io.output import PathLike, plain
from ggmts.io.read import read_recording
from ggmts.options.declare import public
from ggmts.timeseries.diagnose import Facts, diagnose
from ggmts.timeseries.fourier.transform import Spectrum, survey
from ggmts.timeseries.plan import Plan, plan
from ggmts.timeseries.run import as_planned, cross_validate, run, sources_of
from ggmts.timeseries.settings import (
    READING,
    Band,
    Pairs,
    Regions,
    Settings,
    check_band,
    check_family,
    check_sliding,
    split_options,
)
from ggmts.timeseries.sliding import plan_windows, run_windows
from ggmts.timeseries.spectra import Spectra, band_spectra

Planned = TypeVar("Planned")


@public
def timeseries_graph(
    data: Any,
    *,
    sfreq: float | None = None,
    names: Sequence[str] | None = None,
    band: Sequence[float] | str | None = None,
    half_width: float | str = "auto",
    bandwidth: float | None = None,
    window: str = "cosine",
    nodes: Regions | None = None,
    coupling: str = "total",
    conditioning: str = "auto",
    head: Any = None,
    atlas: Any = "aparc",
    subjects_dir: PathLike | None = None,
    null: str = "robust",
    min_strength: float = 0.0,
    evoked: str = "auto",
    measures: Sequence[str] | None = None,
    profile: bool = False,
    search: str = "single",
    correction: str = "holm",
    alpha: float = 0.05,
    prewhiten: bool = True,
    taper: float = 0.1,
    step: int | str = "auto",
    known_present: Pairs | None = None,
    known_absent: Pairs | None = None,
    diagnostics: bool = False,
    picks: Channels | None = None,
    drop: Channels | None = None,
    rename: Mapping[str, str] | None = None,
    reference: Channels | None = None,
    ica_solution: Any = None,
    annotations: PathLike | None = None,
    events: Events | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject: Reject | None = None,
    reader_options: Mapping[str, Any] | None = None,
    n_jobs: int = 1,
) -> Graph:
    """Estimate which channels of a recording are connected directly, given all the others.

    Two channels have an edge if they are coupled, somewhere in the band, after the linear effect
    of all other channels is removed. Every pair is tested. By default, the chance of any false
    edge in the graph is `alpha`.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs or array
        An array has the shape (channels, times) or (epochs, channels, times). A list of
        (channels, times) arrays holds segments of unequal length.
    sfreq : float, optional
        The sampling rate of an array or a text file, in Hz. Without it, frequencies are in
        cycles per sample.
    names : list of str, optional
        A name for every channel.
    band : (low, high) or "full", optional
        The frequencies to test, by default all that have signal. Stop bands, notches and mains
        lines are left out and reported, except with "full".
    half_width : float, "auto" or "cv"
        Half the width of the smoothing window, in Fourier bins. "cv" cross-validates it.
    bandwidth : float, optional
        The same half-width, in Hz.
    window : {"cosine", "daniell", "bartlett-priestley", "parzen", "bartlett"}
        The shape of the smoothing window.
    nodes : dict of str to list, optional
        Named channel sets, each tested as one node.
    coupling : {"total", "lagged", "instant"}
        Lagged coupling is blind to mixing without delay, such as volume conduction. Instant
        coupling has no lag, suits slow signals such as fMRI, and adds `partial_correlation`.
    conditioning : {"auto", "all", "neighbours"}
        Condition each pair on all other nodes, or on a selected few. "auto" takes all where the
        data can carry them.
    head : str, path or mne.Forward, optional
        Make the nodes brain regions, with lagged coupling. It is a FreeSurfer subject such as
        "fsaverage", which MNE fetches if it is absent, or a forward solution. A subject may come
        with the file of its transform, as in ("sub-01", "sub-01-trans.fif").
    atlas : str or list of mne.Label
        With `head`, the parcellation whose regions are the nodes.
    subjects_dir : path, optional
        The folder of FreeSurfer subjects. By default it is MNE's.
    null : {"robust", "calibrated", "asymptotic"}
        The distribution that gives the p-values. The robust one allows for bursts and delays. The
        calibrated one is quicker, and assumes stationary data without strong delays. The
        asymptotic one is Matsuda's, and finds false edges at practical sizes.
    min_strength : float
        An edge is present only if its strength is shown to exceed this.
    evoked : {"auto", "subtract", "keep"}
        What to do with the mean over the epochs of each event. "auto" subtracts it if it is
        larger than chance.
    measures : list of str, optional
        Further columns: "coherence" for ordinary coherence, "shrunk" for shrunk partial coherence,
        and "direction" for each edge's `leader`, its `delay`, and whether it is `induced`.
    profile : bool
        Keep each pair's strength by frequency, as `Graph.profile`.
    search : {"single", "backward", "hybrid"}
        How edges are selected. Only "single" controls the error rate.
    correction : {"holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by", "none"}
        The correction for testing every pair.
    alpha : float
        The error rate of the graph.
    prewhiten : bool
        Flatten each channel's spectrum first, which leaves the true graph as it is.
    taper : float
        The share of each segment that is faded in or out.
    step : int or "auto"
        The Fourier bins between evaluated frequencies.
    known_present, known_absent : list of pairs of nodes, optional
        Pairs that are settled in advance, and are not tested.
    diagnostics : bool
        Also measure non-stationarity, and how well the two halves of the recording agree.
    picks, drop : list of str, optional
        The channels or channel types to analyse, and those to leave out.
    rename : dict, optional
        Old channel names and their new ones.
    reference : "average" or list of str, optional
        The channels whose mean is subtracted from all.
    ica_solution : mne.preprocessing.ICA or path, optional
        The ICA that cleans these data, its file, or an EEGLAB set. Its excluded components are
        taken out, whether or not they already were. That keeps the graph much nearer to the one
        from before cleaning than if their topographies had to be guessed.
    annotations : path, optional
        A separate file of events or sleep stages: a table with `onset`, `duration` and
        `trial_type`, or any file of annotations that MNE reads.
    events : list, optional
        Use only the stretches that have these annotations, trigger codes or epoch labels. A label
        such as "stim_type=face" chooses by a column of the events or of the epochs' metadata.
    tmin, tmax : float, optional
        The times to use, in seconds: from each event or epoch if there are any, and otherwise
        from the first sample. `tmax` is excluded.
    reject : float or dict, optional
        The largest peak-to-peak amplitude in a second or an epoch, or one for each channel type.
    reader_options : dict, optional
        Keywords for the reader of the file's format.
    n_jobs : int
        The cores to use, or -1 for all. The result does not depend on it.

    Returns
    -------
    Graph
        Its table `edges` has a row for each pair of nodes, with `present`, `p_adjusted` and
        `strength`, the squared partial coherence in the band. Its `info` says what was done.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    References
    ----------
    R. J. Wolstenholme and A. T. Walden (2015). An efficient approach to graphical modeling of
    time series. IEEE Transactions on Signal Processing 63(12), 3266–3276.

    Examples
    --------
    Channel a drives b, and b drives c. So a and c are correlated, but have no edge.

    >>> import ggmts, numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((3, 6000)).cumsum(axis=0)
    >>> graph = ggmts.timeseries_graph(chain, sfreq=100, names=["a", "b", "c"], band=(1, 30))
    >>> graph.edges[["node1", "node2", "present", "strength"]].round(1)
      node1 node2  present  strength
    0     a     b     True       0.3
    1     a     c    False       0.0
    2     b     c     True       0.5
    """
    options = {name: value for name, value in locals().items() if name not in ("data", "band")}
    return estimate_bands(data, {"": band}, **options)[0][""]


def band_graphs(
    data: Any,
    bands: Mapping[str, Sequence[float] | str | None],
    *,
    family: str = "band",
    n_jobs: int = 1,
    **options: Any,
) -> dict[str, Graph]:
    """Estimate one graph per named band, from one pass over the data.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs or array
        As for `timeseries_graph`.
    bands : dict
        A name for each band, and its (low, high) in Hz.
    family : {"band", "all"}
        Whether the error rate holds for each band by itself, or for all bands together.
    n_jobs : int
        The cores to use, or -1 for all.
    **options
        Any other option of `timeseries_graph`.

    Returns
    -------
    dict of str to Graph
        The graph of each band.

    References
    ----------
    R. J. Wolstenholme and A. T. Walden (2015). An efficient approach to graphical modeling of
    time series. IEEE Transactions on Signal Processing 63(12), 3266–3276.

    Examples
    --------
    >>> import ggmts, numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((3, 6000)).cumsum(axis=0)
    >>> ggmts.band_graphs(chain, {"alpha": (8, 13), "beta": (13, 30)}, sfreq=100)["beta"]
    <Graph: 3 nodes, 2 edges among 3 decided pairs>
    """
    if not isinstance(bands, Mapping) or not bands:
        raise InputError('bands must name at least one band, like {"alpha": (8, 13)}.')
    return estimate_bands(data, bands, family=family, n_jobs=n_jobs, **options)[0]


def sliding_graphs(
    data: Any,
    sliding: Sequence[float],
    *,
    band: Sequence[float] | str | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> GraphSeries:
    """Estimate a graph in each of a series of windows, to show how coupling changes.

    With events or epochs, each window pools that part of every trial. Otherwise the windows slide
    along the recording. All of them get the same channels, conditioning and smoothing. By default,
    the chance of any false edge in any window is `alpha`.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs or array
        As for `timeseries_graph`.
    sliding : (length, stride)
        The length of a window and the stride from one to the next, in seconds. Without a sampling
        rate they are in samples.
    band : (low, high) or "full", optional
        The frequencies to test, by default all that have signal.
    n_jobs : int
        The cores to use, or -1 for all.
    **options
        Any other option of `timeseries_graph`. The windows run from `tmin` to `tmax`.

    Returns
    -------
    GraphSeries
        `times` has the windows' centres, `graphs` their graphs, and `edges` all their tables with
        a column `time`. It has the methods `plot`, `plot_course` and `save`.

    Raises
    ------
    InputError
        If the data or an option cannot be used. For windows that are too short, it says which
        length, band or conditioning would do.

    References
    ----------
    R. J. Wolstenholme and A. T. Walden (2015). An efficient approach to graphical modeling of
    time series. IEEE Transactions on Signal Processing 63(12), 3266–3276.

    Examples
    --------
    In each of 60 trials, channel 0 drives channel 1 during the second of three seconds.

    >>> import ggmts, numpy as np
    >>> trials = np.random.default_rng(0).standard_normal((60, 3, 300))
    >>> trials[:, 1, 100:200] += 0.5 * trials[:, 0, 100:200]
    >>> series = ggmts.sliding_graphs(trials, (1, 1), sfreq=100, band=(4, 30))
    >>> series.edges.query("present")[["time", "node1", "node2", "strength"]].round(1)
       time node1 node2  strength
    3   1.5     0     1       0.2
    """
    return estimate_series(data, {"": band}, sliding, n_jobs=n_jobs, **options)[""]


def spectral_matrices(
    data: Any, *, band: Sequence[float] | str | None = None, n_jobs: int = 1, **options: Any
) -> Spectra:
    """Return the smoothed spectral matrices of a recording, in the units of the data.

    They are those that `timeseries_graph` tests with the same options, before it gives bursts
    less weight and makes up for delays.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs or array
        As for `timeseries_graph`.
    band : (low, high) or "full", optional
        The frequencies, by default all that have signal.
    n_jobs : int
        The cores to use, or -1 for all.
    **options
        Any other option of `timeseries_graph`.

    Returns
    -------
    Spectra
        A matrix for each evaluated frequency, and the partial coherences that follow from them.

    References
    ----------
    R. J. Wolstenholme and A. T. Walden (2015). An efficient approach to graphical modeling of
    time series. IEEE Transactions on Signal Processing 63(12), 3266–3276.

    Examples
    --------
    >>> import ggmts, numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((3, 6000)).cumsum(axis=0)
    >>> spectra = ggmts.spectral_matrices(chain, sfreq=100, band=(1, 30))
    >>> spectra.matrices.real.mean(axis=0).round()
    array([[1., 1., 1.],
           [1., 2., 2.],
           [1., 2., 3.]])
    """
    with single_threaded_blas():
        spectrum, planned, _, _ = _planned(data, {"": band}, "band", count_jobs(n_jobs), options)
        spectra = band_spectra(spectrum, planned, "", count_jobs(n_jobs))
    emit(spectra.info["warnings"])
    return spectra


def estimate_bands(
    data: Any, bands: Mapping[str, Any], /, family: str = "band", n_jobs: int = 1, **options: Any
) -> tuple[dict[str, Graph], Callable[[str], Spectra]]:
    """Return each band's graph, and a function that gives its spectra from the same transform."""
    n_jobs = count_jobs(n_jobs)
    with single_threaded_blas():
        spectrum, planned, head, reading = _planned(data, bands, family, n_jobs, options)
        graphs = run(spectrum, planned, n_jobs, head)
    _hand_over(graphs, reading)

    def spectra(name: str) -> Spectra:
        with single_threaded_blas():
            return band_spectra(spectrum, planned, name, n_jobs)

    return graphs, spectra


def estimate_series(
    data: Any,
    bands: Mapping[str, Any],
    sliding: Sequence[float],
    /,
    family: str = "band",
    n_jobs: int = 1,
    **options: Any,
) -> dict[str, GraphSeries]:
    """Return each band's graphs in sliding windows."""
    n_jobs, (settings, reading) = count_jobs(n_jobs), split_options(options)
    windows, checked = check_sliding(sliding, settings), _checked(bands, family, settings)
    with single_threaded_blas():
        spectrum, facts, head = _diagnosed(data, checked, settings, reading, n_jobs)
        planned, sources = _only(plan_windows([facts], settings, checked, family, windows)), None
        recording, probe = spectrum.recording, spectrum.probe
        if head is not None:
            whole = _only(plan([facts], settings, checked, family))
            sources = sources_of(
                as_planned(recording, whole, n_jobs, spectrum), whole, n_jobs, head
            )
        del spectrum
        series = run_windows(recording, planned, probe, n_jobs, head, sources)
    _hand_over(series, reading)
    return series


def _hand_over(results: Mapping[str, Graph | GraphSeries], reading: Mapping[str, Any]) -> None:
    """State how the data were read, and raise the warnings."""
    for name, result in results.items():
        result.info.update({key: plain(reading[key]) for key in READING})
        result.info.update({"band_name": name} if name else {})
    emit(dict.fromkeys(text for result in results.values() for text in result.info["warnings"]))


def _checked(bands: Mapping[str, Any], family: str, settings: Settings) -> dict[str, Band]:
    check_family(family, settings)
    return {name: check_band(band) for name, band in bands.items()}


def _diagnosed(
    data: Any,
    bands: Mapping[str, Band],
    settings: Settings,
    reading: Mapping[str, Any],
    n_jobs: int,
) -> tuple[Spectrum, Facts, LeadField | None]:
    recording, head = read_recording(data, **reading), None
    if settings.head is not None:
        head = lead_field(recording, settings.head, settings.atlas, settings.subjects_dir, None)
    spectrum = survey(recording, settings, bands.values(), n_jobs)
    return spectrum, diagnose(spectrum, settings, head), head


def _only(cohort: Sequence[Planned | InputError]) -> Planned:
    """Return the plan of a cohort of one, or raise why it has none."""
    if isinstance(found := cohort[0], InputError):
        raise found
    return found


def _planned(
    data: Any, bands: Mapping[str, Any], family: str, n_jobs: int, options: Mapping[str, Any]
) -> tuple[Spectrum, Plan, LeadField | None, dict[str, Any]]:
    """Read, diagnose and plan a cohort of one."""
    settings, reading = split_options(options)
    checked = _checked(bands, family, settings)
    spectrum, facts, head = _diagnosed(data, checked, settings, reading, n_jobs)
    chosen = _only(plan([facts], settings, checked, family))
    spectrum = as_planned(spectrum.recording, chosen, n_jobs, spectrum)
    if settings.half_width == "cv":
        trials = {k: [v] for k, v in cross_validate(spectrum, chosen, n_jobs).items()}
        chosen = _only(plan([facts], settings, checked, family, trials))
    return spectrum, chosen, head, reading
