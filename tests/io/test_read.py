import errno
import struct
import sys

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import notes_of, warnings_of

DATA_FILE = {".fif": ".fif", ".edf": ".edf", ".vhdr": ".eeg", ".set": ".set", ".csv": ".csv"}


def save(raw, path):
    if path.suffix == ".fif":
        raw.save(path)
    elif path.suffix == ".csv":
        raw.to_data_frame(scalings={"eeg": 1}).to_csv(path, index=False)
    else:
        raw.export(path)
    return path


@pytest.mark.parametrize("suffix", DATA_FILE)
def test_every_format_reads_back_alike(make_raw, tmp_path, capsys, suffix):
    raw = make_raw()
    path = save(raw, tmp_path / f"a_raw{suffix}")
    path = path.rename(path.with_suffix(suffix.upper()))
    with mne.use_log_level("info"):
        recording = read_recording(path)
    assert capsys.readouterr().out == ""
    assert (recording.names, recording.sfreq, recording.is_brain) == (raw.ch_names, 100, True)
    assert_allclose(recording.segments, [raw.get_data()], atol=2e-9)
    assert warnings_of(recording) == []
    with pytest.raises(InputError, match="sfreq=128 contradicts"):
        read_recording(path, sfreq=128)


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr", ".set"])
def test_annotations_survive_every_format(make_raw, tmp_path, suffix):
    raw = make_raw().set_annotations(mne.Annotations([2, 10], [1, 0], ["BAD_x", "boundary"]))
    recording = read_recording(save(raw, tmp_path / f"a_raw{suffix}"))
    assert [segment.shape[1] for segment in recording.segments] == [200, 700, 1000]


@pytest.mark.parametrize("suffix", DATA_FILE)
@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_truncation_is_never_silent(make_raw, tmp_path, suffix, share):
    path = save(make_raw(), tmp_path / f"a_raw{suffix}")
    data = path.with_suffix(DATA_FILE[suffix])
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size) | 1])
    try:
        recording = read_recording(path)
        said = " ".join(warnings_of(recording) + notes_of(recording))
    except InputError as error:
        said = str(error)
    assert "truncated" in said or "Check that the file is complete" in said


@pytest.mark.parametrize("suffix", [*DATA_FILE, ".bdf", ".cnt", ".npy", ".h5", ".mat", ".xyz"])
def test_garbage_is_refused_by_name(write, suffix):
    with pytest.raises(InputError, match=f"^junk{suffix}: "):
        read_recording(write(np.random.default_rng(0).bytes(5000), f"junk{suffix}"))


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(errno.EIO, "x"), OSError(errno.ESTALE, "x")]
)
def test_faults_of_the_machine_propagate(make_raw, tmp_path, monkeypatch, error):
    def fail(*args, **kwargs):
        raise RuntimeError("wrapped by the reader") from error

    path = save(make_raw(), tmp_path / "a_raw.fif")
    monkeypatch.setattr(mne.io.BaseRaw, "get_data", fail)
    with pytest.raises(type(error)) as caught:
        read_recording(path)
    assert caught.value is error


def test_a_missing_reader_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    with pytest.raises(InputError, match="pip install antio"):
        read_recording(write(b"RIFF" + bytes(2000), "a.cnt"))


def test_content_outranks_the_suffix(make_raw, tmp_path):
    path = save(make_raw(), tmp_path / "a.edf")
    for name in ("a.rec", "a.bdf", "a"):
        path = path.rename(tmp_path / name)
        assert read_recording(path).n_times == 2000


def test_epoched_files(make_raw, tmp_path):
    epochs = mne.make_fixed_length_epochs(make_raw(), 2, overlap=0.5, preload=True)
    epochs.save(tmp_path / "a-epo.fif")
    epochs.export(tmp_path / "a.set")
    for path in ((tmp_path / "a-epo.fif").rename(tmp_path / "a.fif"), tmp_path / "a.set"):
        recording = read_recording(path)
        assert_allclose(np.hstack(recording.segments), make_raw().get_data(), atol=1e-11)
        assert len(recording.segments) == 13


def test_discontinuous_edf(noise, tmp_path):
    signals = [edfio.EdfSignal(row, 100, label=f"c{i}") for i, row in enumerate(noise(2, 900))]
    path = tmp_path / "a.edf"
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(7.5, 1, "BAD")]).write(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+7.5\x15", b"+8.5\x15")
    for second in (8, 7, 6, 5, 4):  # a pause of 1 s after 4 s
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 1))
    path.write_bytes(content)
    assert [s.shape[1] for s in read_recording(path).segments] == [400, 350, 50]
    from_raw = read_recording(mne.io.read_raw_edf(path).crop(1))
    assert from_raw.segments[0].shape[1] == 300 and "misplaces" in warnings_of(from_raw)[0]


def test_mixed_rates(noise, tmp_path):
    rates = {"C3": 200, "C4": 200, "Cz": 200, "Pz": 100, "O1": 10, "ECG": 400}
    data = {name: noise(10 * rate, seed=i) for i, (name, rate) in enumerate(rates.items())}
    signals = [edfio.EdfSignal(data[name], rates[name], label=name) for name in rates]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf", tmin=1)
    assert (recording.sfreq, recording.max_frequency) == (200, 50)
    assert "10 Hz" in recording.left_out["O1"]
    assert_allclose(recording.segments[0][0], data["C3"][200:], atol=1e-3)
    assert_allclose(recording.segments[0][3, ::2], data["Pz"][100:], atol=1e-3)
    assert read_recording(tmp_path / "a.edf", drop="Pz").max_frequency is None


def test_truncated_vectorized_brainvision_is_refused(make_raw, tmp_path):
    path = save(make_raw(), tmp_path / "a.vhdr")
    path.write_bytes(path.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED\nDataPoints=2500"))
    with pytest.raises(InputError, match="2,000 of 2,500"):
        read_recording(path)


@pytest.mark.parametrize(("dtype", "scale"), [("<i2", 30), ("<i4", 30), ("<i4", 30000)])
def test_cnt_sample_width_is_found_from_the_samples(noise, write, dtype, scale):
    samples = (scale * noise(2000, 8).cumsum(axis=0)).astype(dtype)
    header = bytearray(b"Version 3.0".ljust(900 + 75 * 8, b"\0"))
    struct.pack_into("<H", header, 370, 8)
    struct.pack_into("<H", header, 376, 100)
    struct.pack_into("<i", header, 886, len(header) + samples.nbytes)
    for i in range(8):
        struct.pack_into("<10s9x2f", header, 900 + 75 * i, b"ch%d" % i, i % 3, i // 3)
        struct.pack_into("<f8xf", header, 959 + 75 * i, 204.8, 1)  # 1 µV for each step
    content = bytes(header) + samples.tobytes() + struct.pack("<Bii", 2, 0, 0)
    recording = read_recording(write(content, "a.cnt"))
    assert_allclose(recording.segments, [1e-6 * samples.T], rtol=1e-6)
    with pytest.raises(InputError, match="truncated"):
        read_recording(write(content[:9000], "a.cnt"))


def test_fif_cut_between_two_buffers_is_reported(make_raw, tmp_path):
    path = save(make_raw(), tmp_path / "a_raw.fif")
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(struct.pack(">2i", 300, 4))])  # the last buffer
    assert "truncated: it breaks off after 19 s" in warnings_of(read_recording(path))[0]
