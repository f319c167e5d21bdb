"""From the option `head` to a recording's lead field. A forward solution is computed once."""

from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.head.atlas import Places, is_cortex, places_in, read_labels
from ggmts.head.contents import Contents, contents_of
from ggmts.head.leadfield import LeadField
from ggmts.head.option import Head
from ggmts.head.outside import outside_fields, single_sensors
from ggmts.head.placement import Frame, Surface
from ggmts.head.sensors import Sensors, sensors_in, sensors_on
from ggmts.head.store import Arrays, kept, state_of
from ggmts.head.subject import Subject, atlas_files, find_subject, read_transform
from ggmts.io.failures import reading
from ggmts.io.frames import moved
from ggmts.io.output import PathLike
from ggmts.io.recording import Recording
from ggmts.remarks import Remark, note, warning

MEG_ON_TEMPLATE = warning(
    "meg_on_template",
    "The template head was placed in the MEG helmet by the fiducials alone, so places may be "
    "2 cm off. Give this person's own head, forward solution or transform.",
)
NOT_CORTEX = note(
    "labels_not_cortex",
    "Left out the labels {labels}, which are not cortex.",
    "Labels that are not cortex were left out.",
)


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
    import mne
    from platformdirs import user_cache_path

    given, store, remarks = Head.of(head), store or user_cache_path("ggmts") / "heads", []
    if not isinstance(atlas, str):
        labels = _checked_labels(atlas)
        if walls := [label.name for label in labels if not is_cortex(label)]:
            remarks.append(NOT_CORTEX(labels=walls))
        atlas = list(filter(is_cortex, labels))
    with mne.use_log_level("error"):
        if given.subject is None:
            return _from_forward(recording, given, atlas, subjects_dir, remarks)
        subject = find_subject(given.subject, subjects_dir)
        places = _places(subject, atlas, subjects_dir, store)
        return _from_subject(recording, subject, given, places, store, remarks)


def check_head(head: Any, atlas: Any, subjects_dir: PathLike | None) -> list[Path]:
    """Return the files of a head that is given by name. The template is fetched if need be."""
    given = Head.of(head)
    if given.subject is None:
        name = contents_of(_existing(given.forward)).subject
        if given.forward.suffix == ".h5":
            name = _subject_of(_read_forward(given.forward)["src"])
        return [given.forward, *(atlas_files(atlas, name, subjects_dir) if name else [])]
    subject = find_subject(given.subject, subjects_dir)
    labels = atlas_files(atlas, given.subject, subjects_dir)
    conductors = dict.fromkeys(one.path for one in subject.conductors())
    return [subject.source_space(), *conductors, _transform(subject, given), *labels]


def memory_of(head: Any, subjects_dir: PathLike | None) -> int:
    """Return the bytes that a head given by name needs while its lead field is made."""
    given = Head.of(head)
    if given.subject is None:
        return 5 * _existing(given.forward).stat().st_size
    model = find_subject(given.subject, subjects_dir).conductors()[-1]
    # Bytes for each pair of vertices: about 11 to read and copy a solution, and 40 to make one.
    return 200_000_000 + sum(model.sizes) ** 2 * (12 if model.is_solved else 40)


def _lead_field(
    sensors: Sensors, places: Places, fields: Arrays, remarks: list[Remark]
) -> LeadField:
    gain, outside, origins = fields
    alone, sensor_names = single_sensors(sensors.names)
    # Cortex that the atlas leaves out must not lend its coupling to the nearest label.
    labelled = places.region >= 0
    unlabelled = ["cortex outside the atlas"] * int(np.sum(~labelled))
    return LeadField(
        channels=sensors.names,
        types=sensors.types,
        gain=gain[:, : labelled.sum()],  # those come first
        points=places.points[labelled],
        region=places.region[labelled],
        regions=places.regions,
        outside=np.concatenate([outside, alone, gain[:, ~labelled]], axis=1),
        origins=[*map(str, origins), *sensor_names, *unlabelled],
        unlabelled=places.points[~labelled],
        unplaced=sensors.unplaced,
        remarks=[*sensors.remarks, *remarks],
    )


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"head: there is no file {path}. Correct the path.")
    return path


def _checked_labels(atlas: Any) -> list[Any]:
    import mne

    labels = list(atlas)
    if not all(isinstance(label, mne.Label | mne.BiHemiLabel) for label in labels):
        raise InputError("atlas: give the name of a parcellation, or a list of MNE labels.")
    return labels


def _transform(subject: Subject, given: Head) -> Path:
    return _existing(given.transform) if given.transform else subject.transform()


def _from_subject(
    recording: Recording,
    subject: Subject,
    given: Head,
    places: Places,
    store: Path,
    remarks: list[Remark],
) -> LeadField:
    frame = Frame(read_transform(_transform(subject, given)), places.centre)
    scalp, skull = (
        partial(_surface, subject, frame, store, is_scalp) for is_scalp in (True, False)
    )
    sensors = sensors_on(recording, frame, scalp, skull)
    if frame.is_template and not given.transform and not sensors.is_eeg.all():
        remarks = [*remarks, MEG_ON_TEMPLATE()]
    model = subject.conductor(with_eeg=bool(sensors.is_eeg.any()))

    def solve() -> Arrays:
        gain = _solve(recording.source, sensors, places.points, frame.to_mri, model)
        return gain, *outside_fields(sensors, frame.from_mri(places.points))

    inputs = [sensors.types, sensors.coils, sensors.points, sensors.axes, frame.to_mri]
    fields = kept(store, ".npy", [*inputs, places.points, state_of(model.path)], solve)
    return _lead_field(sensors, places, fields, remarks)


def _places(subject: Subject, atlas: Any, subjects_dir: PathLike | None, store: Path) -> Places:
    """Return a subject's places. Those of a parcellation are kept, so no other job reads it."""
    import mne

    path, name = subject.source_space(), subject.folder.name

    def find(labels: Sequence[Any]) -> Places:
        with reading(str(path), "a source space", "mne.setup_source_space makes one."):
            source_space = mne.read_source_spaces(path)
        return places_in(labels, source_space, name)

    if not isinstance(atlas, str):
        return find(atlas)
    files = atlas_files(atlas, name, subjects_dir)
    sources, points, region, regions, centre = kept(
        store,
        ".places",
        [state_of(file) for file in (path, *files)],
        lambda: list(vars(find(read_labels(atlas, files[0].parents[1]))).values()),
    )
    return Places(sources, points, region, regions.tolist(), centre)


def _surface(subject: Subject, frame: Frame, store: Path, is_scalp: bool) -> Surface:
    path = subject.conductor(with_eeg=is_scalp).path
    layers = kept(store, ".layers", [state_of(path)], lambda: [s["rr"] for s in _layers(path)])
    return Surface(layers[0 if is_scalp else -1], frame)


def _layers(path: Path) -> list[Any]:
    """Return a head model's surfaces, from the outside in."""
    import mne

    with reading(str(path), "a head model", "mne.make_bem_model makes one."):
        return sorted(mne.read_bem_surfaces(path), key=lambda surface: -surface["id"])


def _solve(
    source: str, sensors: Sensors, points: RealArray, to_mri: RealArray, model: Contents
) -> RealArray:
    """Return the gain, (channels, places, 3). It is zero at a place outside the skull."""
    import mne

    solution = _solution(model, state_of(model.path), bool(sensors.is_eeg.any()))
    upward = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    sources = mne.setup_volume_source_space(pos={"rr": points, "nn": upward})
    transform = mne.Transform("head", "mri", to_mri)
    try:
        forward = mne.make_forward_solution(
            sensors.info(), transform, sources, solution, on_inside="ignore"
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"{source}: MNE cannot compute the fields of its sensors in {model.path.name}. It "
            f"says: {str(error).rstrip('.')}. Make a forward solution, and give that as head.",
            kind="no_forward_solution",
        ) from None
    inside = forward["src"][0]["vertno"]
    if len(inside) < 0.8 * len(points):  # a tight skull cuts off a few percent
        raise InputError(
            f"{model.path}: {1 - len(inside) / len(points):.0%} of the cortex lies outside this "
            "skull. Check that the head model and the source space are of one subject."
        )
    rows = [forward["sol"]["row_names"].index(name) for name in sensors.names]
    gain = np.zeros((len(rows), len(points), 3))
    gain[:, inside] = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    return gain


@lru_cache(maxsize=1)
def _solution(model: Contents, state: object, with_eeg: bool) -> Any:
    import mne

    with reading(str(model.path), "a head model", "mne.make_bem_model makes one."):
        if model.is_solved and (with_eeg or len(model.sizes) == 1):
            return mne.read_bem_solution(model.path)
        return mne.make_bem_solution(_layers(model.path)[0 if with_eeg else -1 :])


def _from_forward(
    recording: Recording,
    given: Head,
    atlas: Any,
    subjects_dir: PathLike | None,
    remarks: list[Remark],
) -> LeadField:
    import mne

    forward = _read_forward(given.forward) if isinstance(given.forward, Path) else given.forward
    if not isinstance(forward, mne.Forward):
        raise InputError(
            f"head is a {type(forward).__name__}. Give a subject, an mne.Forward or its file."
        )
    if isinstance(atlas, str):
        files = atlas_files(atlas, _subject_of(forward["src"]), subjects_dir)
        atlas = _labels(atlas, files[0].parents[1], tuple(map(state_of, files)))
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    in_mri = [{**part, "rr": moved(to_mri, part["rr"])} for part in forward["src"]]
    places = places_in(atlas, in_mri, None)
    frame = Frame(to_mri, places.centre)
    sensors, rows = sensors_in(recording, forward, frame)
    data = forward["sol"]["data"].reshape(forward["sol"]["nrow"], forward["nsource"], -1)
    gain = np.zeros((len(rows), len(places.sources), 3))
    gain[:, :, : data.shape[2]] = data[:, places.sources][rows]
    fields = gain, *outside_fields(sensors, frame.from_mri(places.points))
    return _lead_field(sensors, places, fields, remarks)


def _subject_of(source_space: Any) -> str:
    if not (name := source_space[0].get("subject_his_id")):
        raise InputError("head: its source space names no subject. Give atlas as MNE labels.")
    return str(name)


@lru_cache(maxsize=1)
def _labels(atlas: str, folder: Path, state: object) -> list[Any]:
    return read_labels(atlas, folder)


def _read_forward(path: Path) -> Any:
    found = contents_of(_existing(path))
    if found.is_whole and found.kind != "forward":
        raise InputError(
            f"{path}: it holds neither a forward solution nor a transform. Give one of those as "
            "head, or the name of a subject."
        )
    return _forward(path, state_of(path))


@lru_cache(maxsize=1)
def _forward(path: Path, state: object) -> Any:
    import mne

    with reading(str(path), "a forward solution", "mne.make_forward_solution makes one."):
        return mne.read_forward_solution(path, verbose="error")
