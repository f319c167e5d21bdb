"""What the figures draw, read back from their artists and compared with the tables."""

from dataclasses import replace

import numpy as np
import pytest

from ggmts.graph.data import square
from ggmts.report.figures import charts
from ggmts.report.figures.charts import curves, draw_effect
from ggmts.report.figures.matrices import difference_matrices
from ggmts.report.results import effects, priority, select
from tests.report.claims import results_of


@pytest.fixture(scope="module")
def summary(study):
    return results_of(study)[1]


@pytest.fixture(scope="module")
def band(study):
    return results_of(study)[2][0]


def rows_of(table, comparison, **more):
    return select(table, group1=comparison.group1, group2=comparison.group2, **more)


def test_red_is_higher_in_the_second_group(band, summary):
    drawing = difference_matrices(band, comparison := summary.comparisons[0])
    assert f"Red is higher in {comparison.group2}" in drawing.caption
    values = rows_of(band.tables.differences, comparison, measure="strength")["difference"]
    image = drawing.figure.axes[0].images[0].get_array().astype(int)
    sizes = np.nan_to_num(square(values.to_numpy(), 8)) / values.abs().max()
    clear = np.abs(sizes) > 0.1
    assert clear.any()
    assert np.array_equal((image[..., 0] > image[..., 2])[clear], sizes[clear] > 0)


def test_a_matrix_of_too_many_cells_keeps_its_most_extreme_pairs(band, summary, monkeypatch):
    comparison = next(each for each in summary.comparisons if each.title.endswith("in patient"))
    whole = difference_matrices(band, comparison).figure.axes[0].images[0].get_array()
    monkeypatch.setattr("ggmts.report.figures.matrices._MOST_CELLS", 3)
    pooled = difference_matrices(band, comparison).figure.axes[0].images[0].get_array()
    assert pooled.shape[:2] == (3, 3) and np.array_equal(pooled[0, 1], whole[1, 4])  # C3–P3


def test_curves_are_means_with_one_standard_error(band, summary):
    rows = rows_of(band.tables.curves, comparison := summary.comparisons[0], rank=1)
    ax = curves(band, comparison).figure.axes[0]
    for side, line, shade in zip("12", ax.lines, ax.collections, strict=True):
        mean, error = rows[f"mean{side}"], rows[f"se{side}"]
        assert line.get_ydata() == pytest.approx(mean.to_numpy())
        assert set(shade.get_paths()[0].vertices[:, 1]) == {*(mean - error), *(mean + error)}


def test_curves_are_shaded_where_the_difference_was_planted(band, summary):
    comparison = next(each for each in summary.comparisons if each.title.endswith("in patient"))
    (shade,) = curves(band, comparison).figure.axes[0].patches
    assert (shade.get_x(), shade.get_width()) == (8.5, 3)


def test_the_line_of_an_association_has_its_slope(band, summary):
    effect = next(each for each in effects(band, summary) if each.predictor)
    x, y = draw_effect(effect, "").figure.axes[1].lines[-1].get_data()
    slope = select(band.tables.associations, node1="O1", node2="O2")["slope"].item()
    assert np.diff(y) / np.diff(x) == pytest.approx(slope) and slope > 0


def test_the_chart_has_each_groups_percentages(band):
    points = [
        line for line in charts.percentages(band).figure.axes[0].lines if line.get_ls() == "None"
    ]
    for line, group in zip(points, band.groups, strict=True):
        assert list(line.get_ydata()) == list(
            select(band.tables.connectivity, group=group)["percent"]
        )


def test_a_sound_finding_leads_before_a_stronger_one_that_is_confounded(band, summary):
    best = effects(band, summary)[0]
    doubted, sound = replace(best, confounded_by="rank"), replace(best, p_adjusted=0.04)
    assert min(doubted, sound, key=priority) is sound
