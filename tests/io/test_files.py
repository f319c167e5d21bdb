"""Which files a recording consists of, and that the reader takes its samples from those."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

from ggmts import InputError
from ggmts.io.files import recording_files
from ggmts.io.read import read_recording
from tests.io.said import notes_of, warnings_of

SETS = {".vhdr": ".eeg", ".set": ".fdt", ".lay": ".dat"}


def names(path):
    return [file.name for file in recording_files(path).paths]


def save(raw, header):
    """Write a header that names its data file."""
    data, values = header.with_suffix(SETS[header.suffix]), raw.get_data().T * 1e6
    if header.suffix == ".vhdr":
        raw.export(header)
    elif header.suffix == ".set":
        raw.export(header)
        fields = {key: value for key, value in loadmat(header).items() if key[0] != "_"}
        savemat(header, fields | {"data": data.name})
        values.astype("<f4").tofile(data)
    else:
        channels = "".join(f"{name}={i}\n" for i, name in enumerate(raw.ch_names, 1))
        header.write_text(
            f"[FileInfo]\nFile={data.name}\nSamplingRate=100\nCalibration=0.0001\nDataType=7\n"
            f"WaveformCount={len(raw.ch_names)}\n[Patient]\nSex=m\nHand=r\nBirthDate=01/01/90\n"
            f"TestDate=01/01/2020\nTestTime=10:00:00\n[ChannelMap]\n{channels}[Comments]\n"
        )
        np.round(values * 1e4).astype("<i4").tofile(data)


def rename(folder, old, new):
    for file in list(folder.glob(f"{old}*")):
        file.rename(file.with_name(file.name.replace(old, new)))


@pytest.mark.parametrize("suffix", SETS)
@pytest.mark.parametrize("is_reused", [False, True])
def test_a_renamed_set_is_read_from_its_own_files(make_raw, tmp_path, suffix, is_reused):
    raw = make_raw()
    save(raw, tmp_path / f"old{suffix}")
    rename(tmp_path, "old", "new")
    if is_reused:
        save(raw.copy().apply_function(lambda x: -x), tmp_path / f"old{suffix}")
    for given in (suffix, SETS[suffix]):
        recording = read_recording(tmp_path / f"new{given}")
        assert_allclose(recording.segments, [raw.get_data()], atol=1e-9)
        said = warnings_of(recording) if is_reused else notes_of(recording)
        assert f"old{SETS[suffix]}" in " ".join(said)
        assert f"new{SETS[suffix]}" in names(tmp_path / f"new{given}")
        assert all(name.startswith("new") for name in names(tmp_path / f"new{given}"))


@pytest.mark.parametrize("suffix", SETS)
def test_a_header_may_name_data_of_another_name(make_raw, tmp_path, suffix):
    save(make_raw(), tmp_path / f"rec1{suffix}")
    header = (tmp_path / f"rec1{suffix}").rename(tmp_path / f"anna{suffix}")
    data = tmp_path / f"rec1{SETS[suffix]}"
    assert warnings_of(read_recording(header)) == []
    assert data.name in names(header) and recording_files(header).n_bytes > data.stat().st_size
    (tmp_path / f"rec1{suffix}").write_bytes(header.read_bytes())
    assert f"also belongs to rec1{suffix}" in warnings_of(read_recording(header))[0]
    data.unlink()
    with pytest.raises(InputError, match="a file that it needs is missing"):
        read_recording(header)


def test_a_header_from_another_computer(make_raw, tmp_path):
    save(make_raw(), header := tmp_path / "a.vhdr")
    header.write_text(header.read_text().replace("File=a.", "File=D:\\Messung ä\\A."))
    assert read_recording(header).n_times == 2000
    assert names(header) == ["a.eeg", "a.vhdr", "a.vmrk"]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_split_fif(noise, tmp_path, naming):
    def save_parts(sign):
        raw = mne.io.RawArray(sign * values, mne.create_info(4, 100.0, "eeg"))
        return raw.save(tmp_path / "old_meg.fif", split_size="1.1MB", split_naming=naming)

    values = noise(4, 14000)
    parts = [tmp_path / part.name.replace("old", "new") for part in save_parts(1)]
    rename(tmp_path, "old", "new")
    assert len(parts) > 2
    for _ in range(2):
        assert recording_files(parts[0]).paths == sorted(parts)
        assert_allclose(read_recording(parts[0]).segments, [values], atol=1e-6)
        if not list(tmp_path.glob("old*")):
            save_parts(-1)


def test_neighbours_are_no_part_of_a_recording(make_raw, tmp_path, write):
    make_raw().export(tmp_path / "a.edf")
    make_raw().save(tmp_path / "a_raw.fif")
    for other in ("a.log", "a.edf.md5", "a_raw-1.fif"):
        write("x", other)
    assert (names(tmp_path / "a.edf"), names(tmp_path / "a_raw.fif")) == (["a.edf"], ["a_raw.fif"])


def test_faulty_files_are_left_to_the_reader(write, tmp_path):
    assert names(tmp_path / "absent.edf") == []
    write("x", "junk.fdt")
    assert names(write(b"\0junk", "junk.set")) == ["junk.set"]


def test_a_set_that_names_its_data_by_a_full_path(make_raw, tmp_path):
    save(make_raw(), header := tmp_path / "a.set")
    fields = {key: value for key, value in loadmat(header).items() if key[0] != "_"}
    savemat(header, fields | {"data": str(tmp_path / "gone/b.fdt")})
    assert read_recording(header).n_times == 2000
    (tmp_path / "gone").mkdir()
    save(make_raw(), tmp_path / "gone/b.set")
    with pytest.raises(InputError, match="not beside itself"):
        read_recording(header)
