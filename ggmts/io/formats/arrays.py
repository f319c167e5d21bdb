"""Recordings held as arrays: in memory, or in NumPy, HDF5 and MATLAB files."""

from collections.abc import Mapping, Sized
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.formats.orientation import CORNER, Grid, is_transposed
from ggmts.io.opened import MAX_CHANNELS, Opened, Pieces
from ggmts.io.options import Reading, check_options, reader_option
from ggmts.remarks import Remark, note

_RATE_KEYS = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "sample_rate", "samplingrate")
_NAME_KEYS = ("ch_names", "names", "channel_names", "channels", "labels", "label", "roi_names")
_SHAPES = "(channels, times), (epochs, channels, times) or a list of (channels, times) arrays"
_ARRAY_OF_EPOCHS = note(
    "array_of_epochs",
    "Read as {shape[0]} epochs of {shape[1]} channels and {shape[2]} samples.",
    "The array was read as (epochs, channels, times).",
)
_ARRAY_CHOSEN = note(
    "array_chosen",
    "Of the arrays in the file, {name!r} was read.",
    "One of several arrays in the file was read.",
)


def open_array(
    data: Any, name: str, given: Reading, n_labels: int | None = None, sfreq: float | None = None
) -> Opened:
    """Open an array that may lie any way round. Its file may hold labels and a rate."""
    stated = (given.reader_options or {}).get("transpose")
    n_names = n_labels or (len(given.names) if isinstance(given.names, Sized) else None)
    if _is_list(data, name):
        check_options(given, (), name)
        source = from_array(data, name)
        _check_last_axis(name, (len(source.channels), max(source.lengths)), n_names)
        return source
    array = _with_samples(data, name)
    remarks: list[Remark] = []
    if array.ndim == 2 and not isinstance(stated, list | tuple):
        is_named = n_labels == array.shape[0], n_labels == array.shape[1]
        corner = partial(_corner, array, name)
        turned = is_transposed(Grid(name, array.shape, corner, is_named, sfreq), given, remarks)
        array = _Transposed(array, [1, 0]) if turned else array
    elif stated:
        array = _arranged(array, stated, name)
    elif stated is None:
        _check_last_axis(name, array.shape, n_names)
    source = from_array(array, name)
    source.remarks, source.sfreq = remarks, sfreq
    return source


def from_array(data: Any, name: str) -> Opened:
    """Open an array, or a list of segments, whose last axis is time. It is read when loaded."""
    if _is_list(data, name):
        return _from_segments([as_array(item, name) for item in data], name)
    array = _with_samples(data, name)
    n_channels, n_times = array.shape[-2:]

    def load(rows: list[int], start: int, stop: int) -> Pieces:
        values = take(array, rows, start, stop, name)
        return values if array.ndim == 3 else [values]

    return Opened(
        name,
        [str(i) for i in range(n_channels)],
        [n_times] * (array.shape[0] if array.ndim == 3 else 1),
        load,
        epoched=array.ndim == 3,
        may_overlap=array.ndim == 3,
    )


def open_numpy(path: Path, given: Reading, stack: ExitStack) -> Opened:
    """Open a .npy or .npz file. Pickles are never loaded."""
    with path.open("rb") as stream:
        magic = stream.read(6)
    if magic == b"\x93NUMPY":
        return from_entries({"data": np.load(path, mmap_mode="r")}, path.name, given)
    if not magic.startswith(b"PK"):
        raise ValueError("it does not start as a NumPy file does")
    with path.open("rb") as stream, np.load(stream) as archive:
        return from_entries(dict(archive), path.name, given)


def open_hdf5(path: Path, given: Reading, stack: ExitStack) -> Opened:
    """Open the one array of samples in an HDF5 file, with its rate and names."""
    import h5py

    file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))
    entries = dict(file.attrs)

    def collect(key: str, item: Any) -> None:
        entries.update({f"{key}/{attribute}": value for attribute, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            entries[key] = item

    file.visititems(collect)
    if any(key.endswith("/pandas_type") for key in entries):
        raise InputError(
            f"{path.name}: this is a pandas store. Load it with pandas.read_hdf and pass the "
            "DataFrame, or save it as CSV."
        )
    return from_entries(entries, path.name, given)


def from_entries(entries: Mapping[str, Any], name: str, given: Reading) -> Opened:
    """Open a container of named values, of which one is the recording."""
    options = check_options(given, ("dataset", "transpose"), name)
    arrays = [
        key
        for key, value in entries.items()
        if getattr(value, "ndim", 0) in (2, 3)
        and value.dtype.kind in "biufc"
        and sorted(value.shape)[-2] > 1
    ]
    key = str(options.get("dataset", "")).lstrip("/")
    if not key:
        usual = [k for k in arrays if k.rsplit("/")[-1].lower() in ("data", "eeg")]
        if len(usual) == 1 or len(arrays) == 1:
            key = (usual or arrays)[0]
        elif len(entries) == 1 and hasattr(next(iter(entries.values())), "ndim"):
            key = next(iter(entries))
    if not hasattr(entries.get(key), "ndim"):
        raise InputError(
            f"{name}: it is not clear which array is the recording; those of 2 or 3 dimensions "
            f"are: {listing(arrays) or 'none'}. Name one with {reader_option(dataset='NAME')}."
        )
    array = entries[key]
    labels = labels_beside(entries, key, array.shape)
    source = open_array(array, name, given, len(labels) or None, rate_beside(entries, key))
    source.is_fresh = True
    if array.ndim == 3:
        shape = [len(source.lengths), len(source.channels), source.lengths[0]]
        source.remarks.append(_ARRAY_OF_EPOCHS(shape=shape))
    if len(arrays) > 1:
        source.remarks.append(_ARRAY_CHOSEN(name=key))
    if labels and len(labels) != len(source.channels):
        raise InputError(
            f"{name}: it names {len(labels)} channels, but {key!r} has the shape {array.shape}. "
            f"If time comes first, set {reader_option(transpose=True)}."
        )
    if labels:
        source.channels, source.is_labelled = labels, True
    return source


def rate_beside(entries: Mapping[str, Any], key: str) -> float | None:
    """Return the sampling rate that is stored with an array."""
    rate = _beside(entries, key, _RATE_KEYS)
    return float(rate.item()) if rate is not None and rate.size == 1 else None


def labels_beside(entries: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> list[str]:
    """Return the names that are stored with an array, or its regions' numbers in an atlas."""
    stored = _beside(entries, key, _NAME_KEYS)
    labels = [] if stored is None else stored.ravel().tolist()
    if not labels or stored.dtype.kind in "OSU":
        return [label.decode() if isinstance(label, bytes) else str(label) for label in labels]
    # Other numbers under such a key are the classes of samples or epochs.
    is_whole = stored.dtype.kind in "iuf" and all(label % 1 == 0 for label in labels)
    if is_whole and len(shape) == 2 and len(set(labels)) == len(labels) in shape:
        return [str(int(label)) for label in labels]
    return []


def _is_list(data: Any, name: str) -> bool:
    return isinstance(data, list | tuple) and bool(data) and as_array(data[0], name).ndim == 2


def _with_samples(data: Any, name: str) -> Any:
    array = as_array(data, name)
    if array.ndim not in (2, 3) or 0 in array.shape:
        raise InputError(f"{name}: its shape is {array.shape}. Give {_SHAPES}.")
    return array


def _corner(array: Any, name: str) -> RealArray:
    part = array[:CORNER, :CORNER]
    return take(part, list(range(len(part))), 0, CORNER, name)


def _orders() -> str:
    return (
        f"Set {reader_option(transpose=[2, 0, 1])} for (channels, times, epochs), as from EEGLAB, "
        f"or {reader_option(transpose=[0, 2, 1])} for (epochs, times, channels)."
    )


def _arranged(array: Any, order: Any, name: str) -> Any:
    axes = list(range(array.ndim))
    if not isinstance(order, list | tuple) or sorted(order, key=str) != axes:
        raise InputError(
            f"{name}: {reader_option(transpose=order)} does not order the axes of the shape "
            f"{array.shape}. " + (_orders() if array.ndim == 3 else "Give true.")
        )
    return _Transposed(array, list(order))


class _Transposed:
    """An array on disk with its axes in another order, read only when sliced."""

    def __init__(self, array: Any, order: list[int]) -> None:
        self.array, self.order, self.ndim, self.dtype = array, order, array.ndim, array.dtype
        self.shape = tuple(array.shape[axis] for axis in order)

    def __getitem__(self, key: tuple[Any, Any, slice]) -> Any:
        wanted = [slice(None)] * (self.ndim - 2) + [key[1], key[2]]
        stored = tuple(wanted[self.order.index(axis)] for axis in range(self.ndim))
        return np.transpose(self.array[stored], self.order)


def _beside(entries: Mapping[str, Any], key: str, wanted: tuple[str, ...]) -> Any:
    """Return a value stored on the array, in its group, or at the top of the file."""
    folded = {name.lower(): name for name in entries}
    for prefix in (f"{key}/", key[: key.rfind("/") + 1], ""):
        for word in wanted:
            if (found := folded.get(prefix.lower() + word)) and found != key:
                return np.asarray(entries[found])
    return None


def _from_segments(segments: list[Any], name: str) -> Opened:
    n_channels = segments[0].shape[0]
    for number, segment in enumerate(segments):
        if segment.ndim != 2 or segment.shape[0] != n_channels:
            raise InputError(
                f"{name}: segment {number} has the shape {segment.shape}, but the first has "
                f"{n_channels} channels. Give each as (channels, times), transposed if need be."
            )
    return Opened(
        name,
        [str(i) for i in range(n_channels)],
        [segment.shape[1] for segment in segments],
        lambda rows, start, stop: [take(s, rows, start, stop, name) for s in segments],
        may_overlap=True,
    )


def _check_last_axis(name: str, shape: tuple[int, ...], n_names: int | None) -> None:
    """Epochs and segments may well have more channels than samples, but not only a few samples."""
    n_channels, n_times = shape[-2:]
    if n_names != n_channels > n_times and (n_times <= 64 or n_channels > MAX_CHANNELS):
        remedy = _orders() if len(shape) == 3 else "Time must be the last axis."
        raise InputError(
            f"{name}: the shape {shape} means {n_channels:,} channels of {n_times:,} samples, so "
            f"the array looks transposed. {remedy} If it is not, give every channel in names."
        )


def as_array(data: Any, name: str) -> Any:
    """Return real numbers as an array, or as they are if they can be sliced like one."""
    if hasattr(data, "columns"):
        raise InputError(f"{name}: a list of tables is not read. Give {_SHAPES}.")
    as_is = isinstance(data, np.ma.MaskedArray | np.memmap | _Transposed)
    if not as_is and not hasattr(data, "read_direct"):  # an HDF5 dataset
        try:
            data = np.asarray(data)
        except ValueError:
            raise InputError(f"{name}: its rows differ in length. Give {_SHAPES}.") from None
    if data.dtype.kind == "c":
        raise InputError(
            f"{name}: the values are complex. Give the real signal, not its transform."
        )
    if data.dtype.kind not in "biufO" or (data.dtype.kind == "O" and data.ndim < 2):
        raise InputError(
            f"{name}: it does not hold an array of numbers (type {data.dtype}). Give a path, an "
            f"MNE Raw or Epochs, a DataFrame, or {_SHAPES}."
        )
    return data


def take(array: Any, rows: list[int], start: int, stop: int, name: str) -> RealArray:
    """Return rows as float64 with contiguous times: a view where possible, else one copy."""
    whole = len(rows) == array.shape[-2]
    if whole and type(array) is np.ndarray and array.dtype == float and array.strides[-1] == 8:
        return array[..., start:stop]
    length = len(range(array.shape[-1])[start:stop])
    values = np.empty((*array.shape[:-2], len(rows), length))
    step = max(1, 2**20 * length // max(1, values.size))
    for at in range(0, length, step):
        block = array[..., :, start + at : start + min(at + step, length)]
        block = block if whole else block[..., rows, :]
        try:
            if block.dtype.kind == "O" and any(np.iscomplexobj(v) for v in block.flat):
                raise TypeError("some are complex")
            with np.errstate(over="ignore", invalid="ignore"):
                values[..., at : at + step] = np.ma.filled(block.astype(float, copy=False), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name}: not all values are real numbers ({error}). Convert the array to float."
            ) from None
    return values
