"""Files in the formats that no library writes as we need them."""

import struct

import numpy as np
from scipy.io import savemat


def fieldtrip(path, trials, labels, **fields):
    def cell(items):
        values = np.empty(len(items), object)
        for index, item in enumerate(items):
            values[index] = item
        return values

    times = [np.arange(trial.shape[1])[None] / 100 for trial in trials]
    data = {"label": cell(labels), "trial": cell(trials), "time": cell(times), "fsample": 100}
    if "types" in fields:
        fields = {"hdr": {"label": cell(labels), "chantype": cell(fields["types"])}}
    savemat(path, {"data": data | fields})
    return path


def xdf(path, *streams):
    """Write streams of (name, type, rate, channel labels, times, rows of values)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, times, rows) in enumerate(streams, 1):
        channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(rows[0])}</channel_count>"
            f"<channel_format>{'double64' if rate else 'string'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = struct.pack("<IBI", number, 4, len(times))
        for time, row in zip(times, rows, strict=True):
            values = row.tobytes() if rate else bytes([1, len(row[0])]) + row[0].encode()
            samples += struct.pack("<Bd", 8, time) + values
        content += chunk(2, struct.pack("<I", number) + header.encode()) + chunk(3, samples)
    path.write_bytes(content)
    return path


def edf(path, signals, starts=None, annotations=()):
    """Write whole microvolts at 100 Hz, as BDF, or as EDF+D with records of 1 s from `starts`."""
    is_bdf = starts is None
    width, top = (3, 2**23 - 1) if is_bdf else (2, 2**15 - 1)
    labels = list(signals) if is_bdf else [*signals, "EDF Annotations"]
    values, count = np.array(list(signals.values()), "<i4"), len(labels)
    seconds = values.shape[1] // 100

    def fields(size, *items):
        return "".join(str(item).ljust(size) for item in items).encode()

    content = b"\xffBIOSEMI" if is_bdf else fields(8, 0)
    content += fields(80, "X X X X", "Startdate X X X X")
    content += fields(8, "02.03.21", "22.00.00", 256 * (count + 1))
    content += fields(44, "24BIT" if is_bdf else "EDF+D") + fields(8, seconds, 1) + fields(4, count)
    content += fields(16, *labels) + fields(80, *[""] * count)
    for item in ("uV", -top, top, -top, top):
        content += fields(8, *[item] * count)
    content += fields(80, *[""] * count) + fields(8, *[100] * count) + fields(32, *[""] * count)
    for record in range(seconds):
        block = values[:, 100 * record : 100 * (record + 1)].copy()
        content += block.view("u1").reshape(-1, 4)[:, :width].tobytes()
        if not is_bdf:
            text = f"+{starts[record]}\x14\x14\0"
            for onset, duration, name in annotations[record::seconds]:
                text += f"+{onset:.2f}\x15{duration:.2f}\x14{name}\x14\0"
            content += text.encode().ljust(200, b"\0")
    path.write_bytes(content)
    return path


def eeglab_epochs(path, data, events):
    """Write epochs from -0.2 s at 100 Hz. `events` has each epoch's pairs of type and seconds."""
    n_epochs, n_channels, n_times = data.shape
    epochs = np.empty(n_epochs, [("eventtype", "O"), ("eventlatency", "O")])
    flat = []
    for index, own in enumerate(events):
        kinds, times = zip(*own, strict=True)
        epochs[index] = np.array(kinds, object), np.array([1000.0 * t for t in times], object)
        flat += [(kind, index * n_times + 100 * t + 21.0) for kind, t in own]
    content = {
        "data": 1e6 * data.transpose(1, 2, 0),
        "chanlocs": np.array([(f"c{i}",) for i in range(n_channels)], [("labels", "O")]),
        "event": np.array(flat, [("type", "O"), ("latency", "O")]),
        "epoch": epochs,
    }
    sizes = {"nbchan": n_channels, "pnts": n_times, "trials": n_epochs, "srate": 100.0}
    savemat(path, content | sizes | {"xmin": -0.2, "xmax": (n_times - 21) / 100}, appendmat=False)
    return path
