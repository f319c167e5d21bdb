"""Recordings held as arrays: in memory, or in NumPy, HDF5 and MATLAB files."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.opened import MAX_CHANNELS, Opened, Pieces
from ggmts.remarks import note
from ggmts.spelling import setting

_RATE_KEYS = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "sample_rate", "samplingrate")
_NAME_KEYS = ("ch_names", "names", "channel_names", "channels", "labels", "label")
_SHAPES = "(channels, times), (epochs, channels, times) or a list of (channels, times) arrays"
_TIME_FIRST = note(
    "time_first",
    "The shape ({n_times}, {n_channels}) was read as (times, channels).",
    "The array was read as (times, channels).",
)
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


def from_array(
    data: Any, name: str = "data", n_names: int | None = None, *, is_oriented: bool = False
) -> Opened:
    """Open an array, or a list of segments. Whatever has a shape stays unread until loaded.

    `is_oriented` says that time is known to be the last axis.
    """
    if isinstance(data, list | tuple) and data and as_array(data[0], name).ndim == 2:
        source = _from_segments([as_array(item, name) for item in data], name)
        if max(source.lengths) <= 64 and not is_oriented:
            _check_orientation(name, (len(source.channels), max(source.lengths)), n_names)
        return source
    array = as_array(data, name)
    if array.ndim not in (2, 3) or 0 in array.shape:
        raise InputError(f"{name}: its shape is {array.shape}. Give {_SHAPES}.")
    n_channels, n_times = array.shape[-2:]
    remarks = []
    if not is_oriented and array.ndim == 2 and _has_time_first(array.shape, n_names):
        remarks.append(_TIME_FIRST(n_times=n_channels, n_channels=n_times))
        array, n_channels, n_times = _Transposed(array, [1, 0]), n_times, n_channels
    if not is_oriented and (array.ndim == 2 or n_times <= 64 or n_channels > MAX_CHANNELS):
        _check_orientation(name, array.shape, n_names)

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
        remarks=remarks,
    )


def open_numpy(path: Path, options: dict[str, Any], stack: ExitStack) -> Opened:
    """Open a .npy or .npz file. Pickles are never loaded."""
    with path.open("rb") as stream:
        magic = stream.read(6)
    if magic == b"\x93NUMPY":
        return from_entries({"data": np.load(path, mmap_mode="r")}, path.name, options)
    if not magic.startswith(b"PK"):
        raise ValueError("it does not start as a NumPy file does")
    with path.open("rb") as stream, np.load(stream) as archive:
        return from_entries(dict(archive), path.name, options)


def open_hdf5(path: Path, options: dict[str, Any], stack: ExitStack) -> Opened:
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
    return from_entries(entries, path.name, options)


def from_entries(entries: Mapping[str, Any], name: str, options: dict[str, Any]) -> Opened:
    """Open a container of named values, of which one is the recording."""
    check_options(options, ("dataset", "transpose"), name)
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
    array = _arranged(entries[key], options.get("transpose"), name)
    labels = _beside(entries, key, _NAME_KEYS)
    labels = [] if labels is None or labels.dtype.kind not in "OSU" else list(labels.ravel())
    if "transpose" in options and array.ndim == 2:  # the axes are as the user says
        _check_orientation(name, array.shape, None)
    source = from_array(array, name, len(labels) or None)
    source.is_fresh = True
    if array.ndim == 3:
        source.remarks.append(_ARRAY_OF_EPOCHS(shape=list(array.shape)))
    if len(arrays) > 1:
        source.remarks.append(_ARRAY_CHOSEN(name=key))
    if labels and len(labels) != len(source.channels):
        raise InputError(
            f"{name}: it names {len(labels)} channels, but {key!r} has the shape {array.shape}. "
            f"If time comes first, set {reader_option(transpose=True)}."
        )
    if labels:
        source.channels = [x.decode() if isinstance(x, bytes) else str(x) for x in labels]
        source.is_labelled = True
    rate = _beside(entries, key, _RATE_KEYS)
    if rate is not None and rate.size == 1:
        source.sfreq = float(rate.item())
    return source


def check_options(options: Mapping[str, Any], known: tuple[str, ...], name: str) -> None:
    """Refuse reader options that would have no effect."""
    if unknown := [repr(key) for key in options if key not in known]:
        raise InputError(
            f"{name}: reader_options has {listing(unknown)}, but this kind of input takes "
            f"{listing(list(known)) or 'none'}. Correct or remove it."
        )


def reader_option(**options: Any) -> str:
    """Spell some reader options for a message."""
    return setting("reader_options", options)


def _orders() -> str:
    return (
        f"Set {reader_option(transpose=[2, 0, 1])} for (channels, times, epochs), as from EEGLAB, "
        f"or {reader_option(transpose=[0, 2, 1])} for (epochs, times, channels)."
    )


def _arranged(array: Any, transpose: Any, name: str) -> Any:
    if transpose is None or transpose is False:
        return array
    order = [1, 0] if transpose is True else transpose
    if (
        not isinstance(order, list | tuple)
        or set(order) != set(range(array.ndim))
        or len(order) != array.ndim
    ):
        raise InputError(
            f"{name}: {reader_option(transpose=transpose)} does not order the axes of the shape "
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


def _has_time_first(shape: tuple[int, ...], n_names: int | None) -> bool:
    """Tell whether the rows can only be samples: they are too many to be channels."""
    rows, columns = shape
    is_narrow = 1 < columns <= 128 if n_names is None else n_names == columns
    return rows > MAX_CHANNELS and rows > 8 * columns and is_narrow


def _check_orientation(name: str, shape: tuple[int, ...], n_names: int | None) -> None:
    n_channels, n_times = shape[-2:]
    if n_channels <= n_times or n_names == n_channels:
        return
    how = "Transpose it" if name == "data" else f"Set {reader_option(transpose=True)}"
    remedy = f"{how}: time must be the last axis. If it is, give every channel in names."
    if len(shape) == 3:
        remedy = "Make it (epochs, channels, times)." if name == "data" else _orders()
    raise InputError(
        f"{name}: the shape {shape} means {shape[-2]:,} channels of {shape[-1]:,} samples, so the "
        f"array looks transposed. {remedy}"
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
