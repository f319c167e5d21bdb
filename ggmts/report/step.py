"""The report step of the workflow: which figures are drawn, and the page that holds them."""

import gc
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ggmts.cohort.compare import file_labels
from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import Cohort, fresh_folder, read_cohort
from ggmts.graph.layout import Layout, arrange, arrange_regions
from ggmts.group.result import ComparisonDesign, PlannedTest, Summary
from ggmts.group.wording import count
from ggmts.io.output import PathLike, to_json, to_tsv, write_text
from ggmts.report import caveats, tables
from ggmts.report.figures import charts, courses, graphs, matrices
from ggmts.report.figures.canvas import GROUP_COLOURS, Drawing, house_style
from ggmts.report.methods import methods
from ggmts.report.opening import Answer, people, power_of
from ggmts.report.results import RARE, Band, Effect, coupling, effects, read_results

_MOST_RECORDING_ROWS = 40_000
_MOST_COMPARISONS = 6  # of each kind, in each band; more would bury the findings


class Picture(NamedTuple):
    """A saved figure, as the page shows it."""

    band: str
    section: str
    file: str
    title: str
    caption: str
    inches: float
    svg: str
    data: dict[str, Any]


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Look for garbage seldom. Figures are many small objects, which are slow to search."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_rare_collections()
def write_report(manifest_path: PathLike) -> None:
    """Write `report.html` and `figures/` beside the manifest, from the group step's results."""
    cohort = read_cohort(manifest_path, edge_rows=_MOST_RECORDING_ROWS)
    manifest = cohort.manifest
    summary, bands = read_results(cohort, layout_of(cohort))
    answer, names = Answer.of(summary), [band.name for band in bands]
    pictures, percentages = list[Picture](), {}
    with fresh_folder(cohort.folder / "figures") as folder, house_style():
        for band, label in zip(bands, file_labels(names).values(), strict=True):
            if pictures:
                gc.collect()  # Figures hold reference cycles, and would pile up over many bands.
            tested = effects(band, summary)
            percentages[band.name] = tables.first_percentages(band, tested[0] if tested else None)
            timed = (("courses", each) for each in courses.over_time(cohort, band, summary))
            for section, drawing in chain(_drawings(band, summary, tested), timed):
                if drawing:
                    path = folder / f"{label}_{drawing.name}.svg"
                    pictures.append(_saved(drawing, path, band, section))

    environment = Environment(
        loader=PackageLoader("ggmts.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    as_json = {"separators": (",", ":"), "allow_nan": False, "default": tables.packed}
    environment.policies["json.dumps_kwargs"] = as_json
    first_band = answer.band or next(iter(names), None)
    data = bands and {
        **tables.page_data(manifest, summary, bands),
        "figures": {picture.file: picture.data for picture in pictures},
        "first_band": first_band,
    }
    page = environment.get_template("report.html").render(
        manifest=manifest,
        summary=summary,
        answer=answer,
        people=people(manifest),
        count=count,
        power_of=power_of,
        bands={band.name: band for band in bands},
        first_band=first_band,
        pictures=pictures,
        percentages=percentages,
        palette=GROUP_COLOURS,
        conditioning={graph.conditioning for band in bands for graph in band.details},
        warnings=caveats.warnings(manifest, summary),
        notes=caveats.notes(manifest, summary),
        methods=methods(manifest, summary, bands),
        settings=_settings(manifest),
        most_drawn=_MOST_COMPARISONS,
        rare=RARE,
        data=data,
    )
    write_text(cohort.folder / "report.html", page)


def layout_of(cohort: Cohort) -> Layout:
    """Return where the cohort's nodes are drawn."""
    for stack in cohort.stacks.values():
        if stack.centres:
            return arrange_regions(stack.centres)
    manifest, channels = cohort.manifest, cohort.manifest.kind == "timeseries"
    return graphs.with_short_labels(arrange(manifest.nodes, manifest.positions, channels=channels))


def _drawings(
    band: Band, summary: Summary, tested: list[Effect]
) -> Iterator[tuple[str, Drawing | None]]:
    """Yield each figure of a band with its section of the page."""
    for drawing in _planned(band, summary):
        yield "planned", drawing
    if tested:
        yield "finding", charts.draw_effect(tested[0], "finding")
    yield "graphs", graphs.group_graphs(band)
    for own in (charts.percentages(band), *matrices.group_matrices(band), charts.overall(band)):
        yield "connectivity", own
    yield "regions", matrices.lobe_matrices(band)
    for each, label in _comparisons(band, summary):
        section = "interaction" if each.contrast == "interaction" else "differences"
        best = next((effect for effect in tested if effect.comparison is each), None)
        if best and section == "interaction":
            yield section, charts.draw_effect(best, f"interaction_{label}")
        yield section, _named(graphs.difference_graphs(band, each), label)
        yield section, _named(matrices.difference_matrices(band, each), label)
        yield "frequencies", _named(charts.curves(band, each), label)
    for predictor, label in file_labels(each.predictor for each in summary.associations).items():
        if best := next((effect for effect in tested if effect.predictor == predictor), None):
            yield "associations", charts.draw_effect(best, f"association_{label}")
    if found := coupling(band):
        yield "coupling", graphs.coupling_graphs(band, found)
        yield "coupling", matrices.coupling_matrices(band, found)


def _planned(band: Band, summary: Summary) -> Iterator[Drawing | None]:
    """Yield a figure for each planned set, or several if it has many tests."""
    cells = {(each.group1, each.group2): each.cells for each in summary.comparisons}
    sets = defaultdict[str, list[PlannedTest]](list)
    for test in Answer.of(summary).planned:
        if test.band == band.name and test.people:
            sets[test.name].append(test)
    for name, label in file_labels(sets).items():
        for number, start in enumerate(range(0, len(sets[name]), charts.N_PANELS), 1):
            tests = sets[name][start : start + charts.N_PANELS]
            compared = [cells.get((t.group1 or "", t.group2 or ""), band.groups) for t in tests]
            drawing = charts.draw_planned(band, tests, compared)
            yield _named(drawing, f"{label}-{number}" if start else label)


def _comparisons(band: Band, summary: Summary) -> Iterator[tuple[ComparisonDesign, str]]:
    """Yield the comparisons to draw, those with findings first, each with its file's label."""
    notable = {(each.group1, each.group2) for each in summary.findings if each.band == band.name}
    compared = sorted(summary.comparisons, key=lambda c: (c.group1, c.group2) not in notable)
    labels = file_labels([*band.groups, *(name for c in compared for name in (c.group1, c.group2))])
    for interactions in (False, True):
        chosen = [each for each in compared if (each.contrast == "interaction") == interactions]
        for each in chosen[:_MOST_COMPARISONS]:
            yield each, f"{labels[each.group2]}-vs-{labels[each.group1]}"


def _named(drawing: Drawing | None, suffix: str) -> Drawing | None:
    return replace(drawing, name=f"{drawing.name}_{suffix}") if drawing else None


def _saved(drawing: Drawing, path: Path, band: Band, section: str) -> Picture:
    write_text(path, svg := drawing.to_svg(path.name))
    # On the page a figure needs no prologue, and the ids of its groups would repeat.
    svg = re.sub(r'(?s)<metadata>.*?</metadata>|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])
    # Lines are most of a large graph, and need no more than a hundredth of a point.
    svg = re.sub(r'<path d="[^"]*', lambda path: re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0]), svg)
    data: dict[str, Any] = {"panels": drawing.panels()}
    if drawing.points is not None:
        data["points"] = to_tsv(drawing.points.dropna(axis="columns", how="all"))
    shown = drawing.title, drawing.caption, drawing.figure.get_figwidth()
    return Picture(band.name, section, path.name, *shown, svg, data)


def _settings(manifest: Manifest) -> dict[str, str]:
    """Return the config with dotted keys. The manifest repeats the options of the method."""
    config = dict(manifest.config)
    config |= config.pop(manifest.kind)
    flat = pd.json_normalize(config).to_dict("records")[0]
    return {key: value if isinstance(value, str) else to_json(value) for key, value in flat.items()}
