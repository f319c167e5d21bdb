"""Every labelling of a small design, as the keys by which `Regression.shuffle` arranges rows."""

from collections.abc import Iterator
from itertools import combinations, product
from math import factorial, prod

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.group.design import Model, Part

_KEPT, _FLIPPED = 0.75, 0.25


def all_labellings(model: Model, flip: bool, most: int) -> RealArray | None:
    """Return a row of keys for each labelling, the observed first, or None if there are too many.

    With `flip`, and in parts whose rows cannot change places, a labelling is a choice of signs.
    """
    if sum(len(part.rows) for part in model.parts) > most:
        return None
    alike = [
        _alike_rows(part, nuisance) if part.exchangeable and not flip else None
        for part, nuisance in zip(model.parts, model.nuisances, strict=True)
    ]
    sizes = [len(part.rows) for part in model.parts]
    if prod(map(_count, sizes, alike)) > most:
        return None
    keys = [
        list(product((_KEPT, _FLIPPED), repeat=size)) if own is None else _moves(size, own)
        for size, own in zip(sizes, alike, strict=True)
    ]
    return np.array([sum(parts, ()) for parts in product(*keys)])


def _alike_rows(part: Part, nuisance: RealArray) -> list[list[int]]:
    """Group the rows that the model cannot tell apart, so that their order does not matter."""
    rows: dict[tuple[float, ...], list[int]] = {}
    for row, values in enumerate(np.column_stack([part.regressor, part.first, nuisance]).tolist()):
        rows.setdefault(tuple(values), []).append(row)
    return list(rows.values())


def _count(size: int, alike: list[list[int]] | None) -> int:
    if alike is None:
        return int(2**size)
    return factorial(size) // prod(factorial(len(rows)) for rows in alike)


def _moves(size: int, alike: list[list[int]]) -> list[tuple[float, ...]]:
    """Return keys that put the subjects in each arrangement, starting with their own places."""

    def arrangements(subjects: list[int], groups: list[list[int]]) -> Iterator[dict[int, int]]:
        if not groups:
            yield {}
            return
        for chosen in combinations(subjects, len(groups[0])):
            rest = [subject for subject in subjects if subject not in chosen]
            for others in arrangements(rest, groups[1:]):
                yield dict(zip(chosen, groups[0], strict=True)) | others

    every = arrangements([row for rows in alike for row in rows], alike)
    return [tuple((places[row] + 0.5) / size for row in range(size)) for places in every]
