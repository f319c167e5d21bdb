import msgspec

from ggmts.remarks import (
    Remark,
    by_code,
    distinct,
    for_storage,
    from_storage,
    note,
    pooled,
    sentences,
    warning,
)
from ggmts.spelling import as_flag, spelt

DROPPED = warning("dropped", "Dropped {names:2}: {why}.", "Channels were dropped.")
CUT = note("cut", "Left out {count:#segment} ({share:.0%}) of {names}.", "Segments were left out.")


def test_fields_are_worded_as_a_person_would():
    assert str(DROPPED(names=["a", "b", "c"], why="flat")) == "Dropped a, b and 1 more: flat."
    assert (
        str(CUT(count=1, share=0.25, names=["a", "{b}"])) == "Left out 1 segment (25%) of a, {b}."
    )
    assert "1,200 segments" in str(CUT(count=1200, share=0, names=[]))


def test_a_stored_remark_comes_back_equal():
    remark = DROPPED(names=["a"], why="flat")
    assert msgspec.json.decode(msgspec.json.encode(remark), type=Remark) == remark


def test_remarks_are_sorted_by_kind_and_not_by_their_words():
    flat, bad = DROPPED(names=["a"], why="flat"), DROPPED(names=["b"], why="marked bad")
    cut = CUT(count=2, share=0.5, names=["a"])
    kinds = by_code({"s1": [cut, flat], "s2": [bad]})
    assert list(kinds.items()) == [("dropped", {"s1": [flat], "s2": [bad]}), ("cut", {"s1": [cut]})]
    assert distinct([flat, cut, flat]) == [flat, cut]
    assert sentences([flat, cut, flat], warnings=True) == ["Dropped a: flat."]


def test_pooled_remarks_name_their_run_or_band_unless_all_made_them():
    count = note("count", "Used {n} epochs.")
    said = {"{1}": [count(n=15), count(n=2)], "2": [count(n=15)]}
    runs, bands = pooled(said, "run"), pooled(said, "band")
    assert [*map(str, runs)] == ["In each run: Used 15 epochs.", "{1}: Used 2 epochs."]
    assert [*map(str, bands)] == ["Used 15 epochs.", "Band {1}: Used 2 epochs."]
    assert [(one.band, one.sentence) for one in bands][1] == ("{1}", "Used 2 epochs.")


def test_a_remedy_is_worded_for_its_reader_and_a_path_is_left_alone():
    advice = note("advice", 'For {path}, use {=null:"robust"} and {=tmax}.')
    remark = advice(path="d/tmax=4/a.edf", tmax=4.5)
    assert str(remark) == 'For d/tmax=4/a.edf, use null="robust" and tmax=4.5.'
    with spelt(as_flag):
        assert str(remark) == "For d/tmax=4/a.edf, use --null robust and --tmax 4.5."


def test_sentences_that_were_stored_alone_come_back_as_remarks():
    remarks = [DROPPED(names=["a"], why="flat").about(band="alpha")]
    assert from_storage(for_storage(remarks)) == remarks
    old = from_storage({"notes": ["A {note}."], "warnings": ["Beware."]})
    assert [(str(one), one.is_warning) for one in old] == [("A {note}.", False), ("Beware.", True)]
