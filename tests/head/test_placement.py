"""Where the sensors lie on the head. The truth is a cap that is known, given in another way."""

import json

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ggmts
from ggmts.head import forward
from ggmts.io.frames import moved
from tests.head.helpers import codes, field, noise
from validation import brain

NAMES = brain.sensors(64).ch_names
NUMBERS = [f"E{k}" for k in range(64)]
LANDMARKS = np.array([[0, 0.115, 0], [-0.082, 0, 0], [0.083, 0, 0]])


def points_of(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])


STANDARD = points_of(noise(64).set_montage("colin27_1005"))
SPHERE = points_of(noise(64).set_montage("biosemi64"))
MEASURED = STANDARD + 0.002 * np.random.default_rng(0).standard_normal((64, 3))


def motion(shift=(0, 0, 0), **degrees):
    matrix = mne.transforms.translation(*shift)
    for axis, angle in degrees.items():
        matrix[:3, :3] = Rotation.from_euler(axis, angle, degrees=True).as_matrix()
    return matrix


def cap(points, names=NAMES, landmarks=(None, None, None)):
    raw = noise(64).rename_channels(dict(zip(NAMES, names, strict=True)))
    places = dict(zip(names, points, strict=True))
    montage = mne.channels.make_dig_montage(places, *landmarks, coord_frame="head")
    with mne.use_log_level("error"):
        return raw.set_montage(montage)


@pytest.fixture
def place(head, tmp_path, monkeypatch):
    """Return the sensors in the MRI's frame, as MNE is given them, and the lead field."""
    asked = []

    def solve(source, sensors, points, to_mri, model):
        asked.append(moved(to_mri, sensors.points))
        return np.zeros((len(sensors.names), len(points), 3))

    monkeypatch.setattr(forward, "_solve", solve)
    monkeypatch.setattr(
        forward, "outside_fields", lambda s, _: (np.zeros((len(s.names), 0, 3)), [])
    )
    keep = forward.kept
    monkeypatch.setattr(forward, "kept", lambda *a: a[3]() if a[1] == ".npy" else keep(*a))

    def place(raw, transform=None):
        if transform is not None:
            path = tmp_path / "own.fif"
            mne.write_trans(tmp_path / "own-trans.fif", mne.Transform("head", "mri", transform))
            (tmp_path / "own-trans.fif").rename(path)
        found = field(raw, head, head="coarse" if transform is None else ["coarse", path])
        return asked[-1], found

    return place


@pytest.fixture(scope="module")
def template(head):
    return mne.read_trans(brain.TRANS)["trans"]


def worst_mm(found, truth, template):
    return 1000 * np.linalg.norm(found - moved(template, truth), axis=1).max()


@pytest.mark.parametrize(
    ("points", "said"),
    [
        (MEASURED, []),
        (MEASURED - [0, 0.03, 0.04], ["positions_fitted"]),
        (moved(motion(z=25), MEASURED), ["positions_fitted"]),
        (moved(motion((0.3, 0, 1), z=-90), MEASURED), ["positions_fitted"]),
        (moved(motion(x=180), MEASURED), ["positions_fitted"]),
        (MEASURED * 1000, ["positions_fitted"]),
        (MEASURED * [-1, 1, 1], ["positions_mirrored"]),
        (MEASURED[:, [1, 0, 2]] / 100, ["positions_mirrored"]),
    ],
)
def test_a_cap_in_any_frame_is_fitted_by_the_electrodes_with_names(place, template, points, said):
    where, found = place(cap(points, NAMES[:48] + NUMBERS[48:]))
    assert worst_mm(where, MEASURED, template) < 2
    assert codes(found) == said


@pytest.mark.parametrize(
    ("points", "said"),
    [
        (SPHERE, "positions_idealised"),
        ((SPHERE - [0, 0, 0.04]) / 95, "positions_idealised"),
        (MEASURED * [1, 1, 0], "standard_positions"),
        (MEASURED * [1, 1, 0.4], "standard_positions"),
        (np.full((64, 3), 0.05), "standard_positions"),
        (np.random.default_rng(0).permutation(MEASURED), "standard_positions"),
    ],
)
def test_positions_that_say_less_than_the_names_give_way_to_them(place, template, points, said):
    where, found = place(cap(points))
    assert worst_mm(where, STANDARD, template) < 1e-3
    assert codes(found) == [said]


def test_landmarks_keep_a_cap_that_sits_askew_but_not_one_that_is_turned(place, template):
    askew = moved(motion(z=12), MEASURED)
    for frame in (np.eye(4), motion((0, -0.03, -0.04), x=10)):
        where, found = place(cap(moved(frame, askew), landmarks=moved(frame, LANDMARKS)))
        assert (worst_mm(where, askew, template), codes(found)) == (pytest.approx(0, abs=0.01), [])
    turned = motion((0, 0.015, 0.045)) @ motion(y=22) @ motion((0, -0.015, -0.045))
    for wrong in (turned, motion((0, 0, -0.04)), motion((0.026, 0, 0))):
        where, found = place(cap(moved(wrong, MEASURED), landmarks=LANDMARKS))
        assert worst_mm(where, MEASURED, template) < 2
        assert codes(found) == ["positions_overruled"]


@pytest.mark.parametrize("names", [NAMES, NUMBERS])
def test_a_childs_cap_is_scaled_to_the_template(place, template, names):
    where, found = place(cap(0.75 * MEASURED, names, 0.75 * LANDMARKS))
    assert worst_mm(where, MEASURED, template) < 3
    assert codes(found) == ["positions_scaled"]


def test_single_electrodes_that_are_exchanged_lost_or_far_off(place, template):
    points, names = MEASURED.copy(), [*NAMES[:-2], "near", "far"]
    one, other, lost, wild = map(NAMES.index, ("C3", "C4", "Oz", "Fz"))
    points[[one, other, wild, -1]] = *MEASURED[[other, one]], (50, 0, 0), (0, 0, 0.3)
    raw = cap(points, names, LANDMARKS)
    raw.info["chs"][lost]["loc"][:] = np.nan
    where, found = place(raw)
    assert worst_mm(where, MEASURED[:-1], template) < 8
    assert {one.code: one.fields["channels"] for one in found.remarks} == {
        "positions_astray": ["C3", "Fz", "C4"],
        "positions_filled": ["Oz"],
    }
    assert found.unplaced == {"far": "its position is far from the scalp"}


def test_a_cap_without_names_is_brought_onto_the_scalp_or_refused(place, template):
    assert codes(place(cap(MEASURED, NUMBERS))[1]) == ["positions_unchecked"]
    two_names = [name if name in ("C3", "C4") else f"{k}x" for k, name in enumerate(NAMES)]
    where, found = place(cap(1000 * (MEASURED - [0, 0.03, 0.04]), two_names))
    assert worst_mm(where, MEASURED, template) < 5
    assert codes(found) == ["positions_centred"]
    for points in (
        MEASURED * [1, 1, 0],
        MEASURED * [1, 1, -1],
        MEASURED[:, [1, 2, 0]],
        0 * SPHERE + 1,
    ):
        with pytest.raises(ggmts.InputError, match="not those of a cap"):
            place(cap(points, NUMBERS))
    with pytest.raises(ggmts.InputError, match="cannot be made to agree with their names"):
        place(cap(np.random.default_rng(0).permutation(MEASURED), NAMES[:20] + NUMBERS[20:]))


@pytest.mark.parametrize("stated", ["fsaverage", "CTF", "landmarks", "rows"])
def test_bids_electrodes_are_brought_to_the_head(place, template, tmp_path, stated):
    """Without names, nothing but the sidecars can say where these lie."""
    frames = {"fsaverage": template, "CTF": motion(z=-90)}
    frame = frames.get(stated, motion((0.1, 0.2, 0.3), y=70))
    rows = dict(zip(NUMBERS, 1000 * moved(frame, MEASURED), strict=True))
    landmarks = dict(zip(("NAS", "LPA", "RPA"), moved(frame, LANDMARKS), strict=True))
    system = {"EEGCoordinateSystem": stated, "EEGCoordinateUnits": "mm"}
    if stated == "landmarks":
        system["AnatomicalLandmarkCoordinates"] = {k: list(100 * v) for k, v in landmarks.items()}
        system["AnatomicalLandmarkCoordinateUnits"] = "cm"
    if stated == "rows":
        rows |= {name: 1000 * point for name, point in landmarks.items()}
    lines = ["name\tx\ty\tz", *("\t".join([name, *map(str, xyz)]) for name, xyz in rows.items())]
    (tmp_path / "sub-01_electrodes.tsv").write_text("\n".join(lines))
    (tmp_path / "sub-01_coordsystem.json").write_text(json.dumps(system))
    cap(SPHERE, NUMBERS).save(tmp_path / "sub-01_eeg.fif", verbose="error")
    where, found = place(tmp_path / "sub-01_eeg.fif")
    assert (worst_mm(where, MEASURED, template), codes(found)) == (pytest.approx(0, abs=0.01), [])


def test_real_files_whose_origin_is_too_high(place, template, shared_data):
    """As they are, both lie 5 cm off. The second has landmarks of its own, which are followed."""
    for file, most_mm in ("eeglab/eeglab_data.set", 1), ("fif/participant2-epo.fif", 15):
        where, found = place(shared_data / "formats" / file)
        rows = [k for k, name in enumerate(found.channels) if name in NAMES]
        truth = STANDARD[[NAMES.index(found.channels[k]) for k in rows]]
        assert len(rows) > 20 and worst_mm(where[rows], truth, template) < most_mm


def test_a_wrong_transform_is_named(place, template):
    wrong = [np.eye(4), np.linalg.inv(template), template @ motion(z=90), template * [-1, 1, 1, 1]]
    for transform in wrong:
        for raw in (
            noise(64),
            cap(MEASURED, landmarks=LANDMARKS),
            cap(MEASURED, NUMBERS, LANDMARKS),
        ):
            with pytest.raises(ggmts.InputError, match="the transform between head and MRI"):
                place(raw, transform)


def test_a_transform_that_was_made_for_another_frame_serves_for_that(place, template):
    where, found = place(cap(moved(template, MEASURED)), np.eye(4))
    assert worst_mm(where, MEASURED, template) < 0.01
    assert codes(found) == ["unusual_transform"]


def on_scalp(sunk=0):
    """Magnetometers 12 mm above the scalp, of which the last few lie 3 cm below it."""
    info = mne.create_info([f"OPM{k}" for k in range(64)], 100, "mag")
    for k, (channel, point) in enumerate(zip(info["chs"], STANDARD, strict=True)):
        z = (point - [0, 0.015, 0.045]) / np.linalg.norm(point - [0, 0.015, 0.045])
        x = np.cross(z, [0.1, 0.2, 1]) / np.linalg.norm(np.cross(z, [0.1, 0.2, 1]))
        channel["loc"][:] = [
            *point + (-0.03 if k >= 64 - sunk else 0.012) * z,
            *x,
            *np.cross(z, x),
            *z,
        ]
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    return mne.io.RawArray(noise(64).get_data(), info, verbose="error")


def test_sensors_on_the_scalp_need_no_device_transform_but_a_helmet_does(place, template):
    for device in (None, mne.Transform("meg", "head")):
        raw, helmet = on_scalp(), noise("meg")
        raw.info["dev_head_t"] = helmet.info["dev_head_t"] = device
        where, found = place(raw, template)
        assert worst_mm(where, points_of(raw), template) < 0.01
        assert codes(found) == ["coils_in_head_frame"]
        with pytest.raises(ggmts.InputError, match="where the head was in the MEG helmet"):
            place(helmet)


def test_a_few_sensors_inside_the_skull_are_left_out_and_many_are_refused(place, head):
    few, many, far = on_scalp(sunk=3), on_scalp(sunk=12), on_scalp()
    for raw, shift in (few, 0.001), (many, 0.001), (far, 0.2):
        raw.info["dev_head_t"] = mne.Transform("meg", "head", motion((0, 0, shift)))
    found = place(few)[1]
    assert (list(found.unplaced), codes(found)) == (few.ch_names[-3:], ["meg_on_template"])
    for raw, words in (many, "12 of them lie inside the skull"), (far, "cm from the brain"):
        with pytest.raises(ggmts.InputError, match=f"do not match the head: .*{words}"):
            place(raw)
