import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ggmts.errors import InputError
from ggmts.io.read import read_recording


def bold(volumes, regions, memory=0.5):
    """(volumes, regions), of which each odd one is coupled to the one before."""
    noise = np.random.default_rng(0).standard_normal((volumes, regions))
    x = lfilter([1], [1, -memory], noise, axis=0)
    x[:, 1::2] += x[:, ::2]
    return x.round(5)


def codes(recording):
    return [remark.code for remark in recording.remarks]


def stored(values, folder):
    """Return the same values in memory and in files, all without labels."""
    np.save(folder / "x.npy", values)
    np.savetxt(folder / "x.csv", values, delimiter=",", fmt="%.6g")
    return [values, pd.DataFrame(values), folder / "x.npy", folder / "x.csv"]


@pytest.mark.parametrize("volumes", [100, 116, 128])
def test_a_filtered_scan_is_read_alike_both_ways_round(shared_data, tmp_path, volumes):
    scan = np.loadtxt(shared_data / "cni/sub-044_aal.csv", delimiter=",")[:, :volumes]
    for values in (scan, scan.T):
        for data in stored(values, tmp_path):
            assert_allclose(read_recording(data, sfreq=0.4).segments, [scan], rtol=1e-5)


def test_an_unfiltered_scan_is_turned_only_where_it_would_be_refused(shared_data):
    scan = scipy.io.loadmat(shared_data / "hcp/101309/TC_rsfMRI_REST1_LR.mat")["tc"]
    for values in (scan, scan[:, :300]):
        upright = read_recording(values, sfreq=1.39)
        assert (len(upright.names), codes(upright)) == (94, [])
    for values in (scan, scan[:, :300]):
        assert_array_equal(read_recording(values.T, sfreq=1.39).segments, [values])
    for values in (scan[:, :80], scan[:, :80].T):
        recording = read_recording(values, sfreq=1.39)
        assert (len(recording.names), codes(recording)) == (len(values), ["looks_transposed"])


def test_a_chain_of_channels_is_never_taken_for_time_in_silence():
    chain = bold(100, 150, memory=0.6)
    assert codes(read_recording(chain, sfreq=0.5)) == ["looks_transposed"]
    assert codes(read_recording(bold(100, 150, memory=0.95))) == ["looks_transposed"]
    assert codes(read_recording(chain[:20], sfreq=0.5)) == []
    assert codes(read_recording(chain.T)) == ["looks_transposed"]
    assert codes(read_recording(chain[:, :80])) == ["transposed"]
    with pytest.raises(InputError, match="transposed"):
        read_recording(chain[:20].T)
    for options in ({"sfreq": 250}, {"names": list(map(str, range(100)))}):
        assert codes(read_recording(chain, **options)) == []


def test_what_is_unclear_is_refused_and_can_be_settled(noise, tmp_path):
    values = noise(60, 40)
    for data in [*stored(values, tmp_path)[::2], pd.DataFrame(values.T)]:
        with pytest.raises(InputError, match=r"transposed.*'transpose': True.*False.*names"):
            read_recording(data)
        for count, turn in ((40, True), (60, False)):
            assert len(read_recording(data, reader_options={"transpose": turn}).names) == count
            assert len(read_recording(data, names=[f"r{k}" for k in range(count)]).names) == count


def test_more_rows_than_there_can_be_channels_are_times(noise):
    recording = read_recording(data := noise(3000, 4))
    assert_array_equal(recording.segments, [data.T])
    assert codes(recording) == ["time_first"]
    with pytest.raises(InputError, match="transposed"):
        read_recording(noise(2000, 200))


@pytest.mark.parametrize("name", ["Mean_{}", "ROI_{}", "LH_Vis_{}"])
@pytest.mark.parametrize("volumes", [40, 70])
def test_the_side_with_names_is_the_regions(noise, tmp_path, name, volumes):
    names = [name.format(k + 1) for k in range(50)]
    table = pd.DataFrame(noise(volumes, 50).round(4), columns=names)
    table.to_csv(tmp_path / "columns.tsv", sep="\t", index=False)
    table.T.to_csv(tmp_path / "rows.csv")
    table.T.to_csv(tmp_path / "bare.csv", header=False)
    table.T.add_prefix("V").to_csv(tmp_path / "r.csv")
    for data in (table, table.T, *tmp_path.glob("*.?sv")):
        recording = read_recording(data)
        assert recording.names == names
        assert_array_equal(recording.segments, [table.T])


def test_numbers_that_label_rows_are_no_sample(tmp_path):
    table = pd.DataFrame(bold(200, 4).T, index=[1, 2, 4, 7])
    for header in (True, False):
        table.to_csv(tmp_path / "x.csv", header=header)
        recording = read_recording(tmp_path / "x.csv")
        assert recording.names == ["1", "2", "4", "7"]
        assert_array_equal(recording.segments, [table])
    (tmp_path / "x.csv").write_text("#DIV/0!" + table.to_csv(header=False, index=False)[7:])
    with pytest.raises(InputError, match=r"line 1.*not a number"):
        read_recording(tmp_path / "x.csv")


@pytest.mark.parametrize("header", ["#1\t#2\t#4\t#7", "# 1\t2\t4\t7", "1\t2\t4\t7"])
def test_regions_keep_their_numbers_in_an_atlas(tmp_path, header):
    np.savetxt(tmp_path / "x.1D", bold(50, 4), delimiter="\t", header=header, comments="")
    np.savez(tmp_path / "x.npz", data=bold(50, 4), labels=[1, 2, 4, 7])
    for name in ("x.1D", "x.npz"):
        assert read_recording(tmp_path / name).names == ["1", "2", "4", "7"]


def test_a_row_that_was_commented_out_is_no_header(write):
    rows = "".join(f"{k % 7},{k % 5},{k % 3}\n" for k in range(3, 60, 4))
    assert read_recording(write(f"# 9,8,4\n{rows}")).names == ["0", "1", "2"]


def test_a_matlab_cell_holds_a_series_for_each_region(tmp_path):
    scan, (cells, names) = bold(30, 4), np.empty((2, 1, 5), dtype=object)
    for k, values in enumerate([scan, *scan.T[:, :, None]]):
        cells[0, k], names[0, k] = values, f"atlas.Region {k}" if k else "CSF"
    scipy.io.savemat(tmp_path / "x.mat", {"data": cells, "names": names})
    recording = read_recording(tmp_path / "x.mat")
    assert (recording.names, list(recording.left_out)) == (list(names[0, 1:]), ["CSF"])
    assert_array_equal(recording.segments, [scan.T])
    cells[0, 1] = cells[0, 1][:20]
    scipy.io.savemat(tmp_path / "x.mat", {"series": cells})
    with pytest.raises(InputError, match="'series' is a cell array"):
        read_recording(tmp_path / "x.mat")
