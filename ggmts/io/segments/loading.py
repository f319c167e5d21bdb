"""Loading the samples of the chosen windows, with one pass through the file."""

from dataclasses import replace
from functools import partial

from ggmts.io.opened import Mark, MarkSet, Opened, Pieces, check_size
from ggmts.io.segments.trials import Window


def narrowed(source: Opened, rows: list[int]) -> Opened:
    """Return the recording at the rate of these channels, where others are sampled faster."""
    if source.narrow is None:
        return source
    part = source.narrow(rows)
    assert part.sfreq is not None and source.sfreq is not None
    ratio = part.sfreq / source.sfreq

    def load(wanted: list[int], start: int, stop: int) -> Pieces:
        return part.load([rows.index(row) for row in wanted], start, stop)

    def rescaled(marks: MarkSet) -> list[Mark]:
        return [
            m._replace(onset=m.onset * ratio, duration=m.duration * ratio) for m in marks.read()
        ]

    return replace(
        source,
        load=load,
        sfreq=part.sfreq,
        lengths=part.lengths,
        cuts=[
            c._replace(start=round(c.start * ratio), stop=round(c.stop * ratio))
            for c in source.cuts
        ],
        marks=[MarkSet(marks.origin, partial(rescaled, marks)) for marks in source.marks],
        trial_length=source.trial_length and round(source.trial_length * ratio),
    )


def load_windows(
    source: Opened, rows: list[int], spans: list[list[Window]]
) -> tuple[list[Pieces], bool]:
    """Return a piece for each window of each span, and whether the pieces may be overwritten."""
    windows = [window for span in spans for window in span]
    if not windows:
        return [], False
    first, last = min(w.start for w in windows), max(w.stop for w in windows)
    needed = sum(window.stop - window.start for window in windows)
    # A few events in a long recording are not worth all that lies between them.
    if len(source.lengths) == 1 and source.narrow is None and 4 * needed < last - first:
        check_size(source.name, len(rows), needed)
        apart = [[source.load(rows, w.start, w.stop)[0] for w in span] for span in spans]
        return list(apart), source.is_fresh
    check_size(source.name, len(rows), sum(max(0, min(n, last) - first) for n in source.lengths))
    whole = source.load(rows, first, last)
    is_whole = [w.piece for w in windows] == list(range(len(source.lengths)))
    if len(spans) == 1 and is_whole and not any(source.leads or ()):
        return [whole], source.is_fresh
    views = [[whole[w.piece][:, w.start - first : w.stop - first] for w in span] for span in spans]
    return list(views), False
