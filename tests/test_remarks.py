import msgspec

from ggmts.remarks import Remark, by_code, distinct, note, pooled, sentences, warning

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


def test_pooled_remarks_name_their_source_unless_all_made_them():
    count = note("count", "Used {n} epochs.")
    said = {"run {1}": [count(n=15), count(n=2)], "run 2": [count(n=15)]}
    expected = ["In each run: Used 15 epochs.", "run {1}: Used 2 epochs."]
    assert [*map(str, pooled(said, "In each run: "))] == expected
    assert (
        pooled({name: [*map(str, own)] for name, own in said.items()}, "In each run: ") == expected
    )
