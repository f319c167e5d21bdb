"""From the option `head` to a recording's lead field. A forward solution is computed once."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.head.atlas import Places, places_in, read_labels
from ggmts.head.leadfield import LeadField
from ggmts.head.option import Head
from ggmts.head.outside import outside_fields
from ggmts.head.sensors import Sensors, check_count, sensors_of
from ggmts.head.subject import Subject, find_subject
from ggmts.io.channels.names import channel_key
from ggmts.io.failures import reading
from ggmts.io.output import PathLike, atomic
from ggmts.io.recording import Recording
from ggmts.remarks import warning

MEG_ON_TEMPLATE = warning(
    "meg_on_template",
    "The template head was placed in the MEG helmet by the fiducials alone, so places may be "
    "2 cm off. Give this person's own head, forward solution or transform.",
)
_MOST_APART = 0.02  # metres between a forward solution's sensors and the recording's


def lead_field(
    recording: Recording,
    head: Any,
    atlas: Any,
    subjects_dir: PathLike | None,
    store: Path | None = None,
) -> LeadField:
    """Return the lead field of a recording's sensors.

    Solutions are kept in the folder `store`, or else in the user's cache.
    """
    from platformdirs import user_cache_path

    given = Head.of(head)
    with _through_mne():
        if given.subject is None:
            sensors, places, gain, cortex = _from_forward(recording, given, atlas, subjects_dir)
        else:
            subject = find_subject(given.subject, subjects_dir)
            store = store or user_cache_path("ggmts") / "heads"
            sensors, places, gain, cortex = _from_subject(recording, subject, given, atlas, store)
        outside, origins = outside_fields(sensors, cortex)
    # Cortex that the atlas leaves out must not lend its coupling to the nearest label.
    labelled = places.region >= 0
    outside = np.concatenate([outside, gain[:, ~labelled]], axis=1)
    origins += ["cortex outside the atlas"] * int(np.sum(~labelled))
    return LeadField(
        channels=sensors.names,
        types=sensors.info.get_channel_types(),
        gain=gain[:, labelled],
        points=places.points[labelled],
        region=places.region[labelled],
        regions=places.regions,
        outside=outside,
        origins=origins,
        unplaced=sensors.unplaced,
        remarks=sensors.remarks,
    )


def check_head(head: Any, atlas: Any, subjects_dir: PathLike | None) -> list[Path]:
    """Return the files of a head that is given by name. The template is fetched if need be."""
    given = Head.of(head)
    if given.subject is None:
        return [_existing(given.forward)]
    subject = find_subject(given.subject, subjects_dir)
    labels = [subject.folder / "label" / f"{side}.{atlas}.annot" for side in ("lh", "rh")]
    if not all(map(Path.is_file, labels)):
        read_labels(atlas, subject)  # which says what there is
    transform = _existing(given.transform) if given.transform else subject.transform()
    return [subject.source_space(), subject.conductor(), transform, *labels]


@contextmanager
def _through_mne() -> Iterator[None]:
    import mne

    with mne.use_log_level("error"), reading("head", "a head model", "Check its files with MNE."):
        yield


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"head: there is no file {path}. Correct the path.")
    return path


def _labels(atlas: Any, subject: str | None, subjects_dir: PathLike | None) -> Sequence[Any]:
    if not isinstance(atlas, str):
        return list(atlas)
    if not subject:
        raise InputError("head: its source space names no subject. Give atlas as MNE labels.")
    return read_labels(atlas, find_subject(subject, subjects_dir))


def _from_subject(
    recording: Recording, subject: Subject, given: Head, atlas: Any, store: Path
) -> tuple[Sensors, Places, RealArray, RealArray]:
    import mne

    to_mri = mne.read_trans(_existing(given.transform) if given.transform else subject.transform())
    if to_mri["from"] == mne.io.constants.FIFF.FIFFV_COORD_MRI:
        to_mri = mne.transforms.invert_transform(to_mri)
    if isinstance(atlas, str):
        places = _named_places(subject, atlas, _state(subject.source_space()))
    else:
        places = _places(subject, list(atlas))
    cortex = mne.transforms.apply_trans(mne.transforms.invert_transform(to_mri), places.points)
    sensors = sensors_of(recording, cortex)
    if subject.is_template and not given.transform and not sensors.is_eeg.all():
        sensors = replace(sensors, remarks=[*sensors.remarks, MEG_ON_TEMPLATE()])

    geometry = [[one["coil_type"], *one["loc"]] for one in sensors.info["chs"]]
    parts = [np.array(geometry, float), sensors.points, places.points, to_mri["trans"]]
    key = hashlib.sha256(repr(_state(subject.conductor())).encode())
    for part in parts:
        key.update(np.ascontiguousarray(part).tobytes())
    solve = partial(_solve, sensors, places.points, to_mri, subject.conductor())
    return sensors, places, _kept(store / f"{key.hexdigest()[:20]}.npy", solve), cortex


def _kept(path: Path, solve: Callable[[], RealArray]) -> RealArray:
    """Return a stored gain, or else solve and store it while any other job that needs it waits."""
    from filelock import FileLock

    with suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(path))
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without a store, it only takes longer
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(OSError, ValueError, EOFError):
            return np.asarray(np.load(path))
        gain = solve()
        with suppress(OSError), atomic(path) as temporary:
            np.save(temporary, gain)
    return gain


def _state(path: Path) -> tuple[str, int, int]:
    return path.name, path.stat().st_size, path.stat().st_mtime_ns


@lru_cache(maxsize=4)
def _named_places(subject: Subject, atlas: str, state: object) -> Places:
    return _places(subject, read_labels(atlas, subject))


def _places(subject: Subject, labels: Sequence[Any]) -> Places:
    import mne

    sources = mne.read_source_spaces(subject.source_space())
    return places_in(labels, sources, np.vstack([part["rr"][part["vertno"]] for part in sources]))


def _solve(sensors: Sensors, points: RealArray, to_mri: Any, conductor: Path) -> RealArray:
    """Return the gain, (channels, places, 3). It is zero at a place outside the skull."""
    import mne

    solution = _solution(conductor, _state(conductor), bool(sensors.is_eeg.any()))
    if sensors.is_eeg.any() and len(solution["surfs"]) < 3:
        raise InputError(
            f"{conductor}: EEG needs a head model of three layers, and this has one. Make it with "
            "mne.make_bem_model and conductivity=(0.3, 0.006, 0.3)."
        )
    upward = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    sources = mne.setup_volume_source_space(pos={"rr": points, "nn": upward})
    forward = mne.make_forward_solution(sensors.info, to_mri, sources, solution)
    rows = [forward["sol"]["row_names"].index(name) for name in sensors.info.ch_names]
    gain = np.zeros((len(rows), len(points), 3))
    gain[:, forward["src"][0]["vertno"]] = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    return gain


@lru_cache(maxsize=1)
def _solution(path: Path, state: object, with_eeg: bool) -> Any:
    import mne

    if path.name.endswith("-sol.fif"):
        return mne.read_bem_solution(path)
    surfaces = mne.read_bem_surfaces(path)
    brain = mne.io.constants.FIFF.FIFFV_BEM_SURF_ID_BRAIN
    return mne.make_bem_solution([one for one in surfaces if with_eeg or one["id"] == brain])


def _from_forward(
    recording: Recording, given: Head, atlas: Any, subjects_dir: PathLike | None
) -> tuple[Sensors, Places, RealArray, RealArray]:
    import mne

    forward = given.forward
    if isinstance(forward, Path):
        forward = mne.read_forward_solution(_existing(forward))
    if not isinstance(forward, mne.Forward):
        raise InputError(
            f"head is a {type(forward).__name__}. Give a subject, an mne.Forward or its file."
        )
    to_mri = mne.transforms.invert_transform(forward["mri_head_t"])
    labels = _labels(atlas, forward["src"][0].get("subject_his_id"), subjects_dir)
    in_mri = mne.transforms.apply_trans(to_mri, forward["source_rr"])
    places = places_in(labels, forward["src"], in_mri)
    sensors, rows = _matched(recording, forward["info"])
    data = forward["sol"]["data"][rows].reshape(len(rows), forward["nsource"], -1)
    gain = np.zeros((len(rows), len(places.sources), 3))
    gain[:, :, : data.shape[2]] = data[:, places.sources]
    return sensors, places, gain, forward["source_rr"][places.sources]


def _matched(recording: Recording, theirs: Any) -> tuple[Sensors, list[int]]:
    """Return the recording's sensors as a forward solution has them, and their rows in it."""
    import mne

    row_of = {channel_key(name): row for row, name in enumerate(theirs["ch_names"])}
    keys = {n: (channel_key(n), channel_key(recording.labels.get(n, n))) for n in recording.nodes}
    found = {n: row_of[key] for n, own in keys.items() for key in own if key in row_of}
    names, rows = list(found), list(found.values())
    unplaced = {n: "it is not in the forward solution" for n in recording.nodes if n not in found}
    check_count(recording, names, unplaced)

    info = mne.create_info(names, recording.sfreq or 1, [mne.channel_type(theirs, r) for r in rows])
    for channel, row in zip(info["chs"], rows, strict=True):
        own = theirs["chs"][row]
        coil = own["coil_type"] & 0xFFFF
        channel.update(loc=own["loc"], coil_type=coil, coord_frame=own["coord_frame"])
    is_eeg = np.array(info.get_channel_types()) == "eeg"
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    if not is_eeg.all():
        info["dev_head_t"] = theirs["dev_head_t"]
        points[~is_eeg] = mne.transforms.apply_trans(theirs["dev_head_t"], points[~is_eeg])
    apart = [
        np.linalg.norm(point - recording.positions[name])
        for name, point in zip(names, points, strict=True)
        if name in recording.positions
    ]
    if apart and np.median(apart) > _MOST_APART:
        raise InputError(
            f"{recording.source}: its sensors do not match the head: they lie about "
            f"{100 * np.median(apart):.3g} cm from those of the forward solution. Give the "
            "solution that was made for this recording."
        )
    return Sensors(names, info, points, is_eeg, unplaced, []), rows
