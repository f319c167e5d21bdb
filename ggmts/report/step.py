"""The report step of the workflow."""

import gc
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import msgspec
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ggmts.cohort.exports import file_labels
from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import fresh_folder, read_cohort
from ggmts.graph.layout import arrange
from ggmts.group.wording import count
from ggmts.io.output import PathLike, to_json, write_text
from ggmts.report import opening
from ggmts.report.coupling import RARE, coupling
from ggmts.report.effects import Effect, effects, priority
from ggmts.report.figures import charts, graphs, matrices
from ggmts.report.figures.canvas import GROUP_COLOURS, Drawing, house_style
from ggmts.report.figures.curves import curves
from ggmts.report.figures.effect import draw_effect
from ggmts.report.methods import methods
from ggmts.report.results import Band, read_results
from ggmts.report.summary import Summary
from ggmts.report.tables import band_data, layout_data

_MOST_DRAWN_COMPARISONS = 6
_MOST_RECORDING_ROWS = 40_000


class Picture(NamedTuple):
    """A saved figure, as the page shows it."""

    band: str
    section: str
    file: str
    title: str
    caption: str
    inches: float
    base64: bytes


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
    channels = manifest.kind == "timeseries"
    layout = arrange(manifest.nodes, manifest.positions, channels=channels)
    summary, bands = read_results(cohort, layout)
    with fresh_folder(cohort.folder / "figures") as folder, house_style():
        pictures = list(_save_figures(folder, bands, summary))

    environment = Environment(
        loader=PackageLoader("ggmts.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    data = {
        "layout": layout_data(layout) if bands else None,
        "palette": GROUP_COLOURS,
        "bands": [band_data(band, summary, list(manifest.bands)) for band in bands],
    }
    page = environment.get_template("report.html").render(
        manifest=manifest,
        summary=summary,
        count=count,
        bands={band.name: band.title for band in bands},
        pictures=pictures,
        recordings=list(zip(cohort.recordings, cohort.cells, strict=True)),
        excluded=[row for row in manifest.recordings if row.status != "ok"],
        verdicts=opening.verdicts(summary),
        findings=opening.findings(summary),
        background=opening.background(bands, summary),
        warnings=opening.warnings(manifest, bands, summary),
        notes=opening.notes(manifest, summary),
        methods=methods(manifest, summary, bands),
        settings=_settings(manifest),
        most_drawn=_MOST_DRAWN_COMPARISONS,
        rare=RARE,
        data=msgspec.to_builtins(data),
    )
    write_text(cohort.folder / "report.html", page)


def _save_figures(folder: Path, bands: list[Band], summary: Summary) -> Iterator[Picture]:
    labels = file_labels(band.name for band in bands)
    tested = {band.name: effects(band, summary) for band in bands}
    main = min((own[0] for own in tested.values() if own), key=priority, default=None)
    for index, band in enumerate(bands):
        if index:
            gc.collect()  # Figures hold reference cycles, and would pile up over many bands.
        drawings = _drawings(band, summary, tested[band.name])
        if main and main.band is band:
            drawings = chain([("finding", "", draw_effect(main, "finding"))], drawings)
        for section, suffix, drawing in drawings:
            if drawing:
                file, svg = f"{labels[band.name]}_{drawing.name}{suffix}.svg", drawing.to_svg()
                write_text(folder / file, svg)
                shown = drawing.title, drawing.caption, drawing.figure.get_figwidth()
                yield Picture(band.name, section, file, *shown, b64encode(svg.encode()))


def _drawings(
    band: Band, summary: Summary, tested: list[Effect]
) -> Iterator[tuple[str, str, Drawing | None]]:
    """Yield each figure, if there is one to draw, with its section and the end of its file name."""
    yield "graphs", "", graphs.group_graphs(band)
    yield "connectivity", "", charts.percentages(band)
    for drawing in matrices.group_matrices(band):
        yield "connectivity", "", drawing
    yield "connectivity", "", charts.overall(band)
    if found := coupling(band):
        yield "coupling", "", graphs.coupling_graphs(band, found)
        yield "coupling", "", matrices.coupling_matrices(band, found)

    notable = {(each.group1, each.group2) for each in summary.findings if each.band == band.name}
    compared = sorted(summary.comparisons, key=lambda c: (c.group1, c.group2) not in notable)
    labels = file_labels([*band.groups, *(name for c in compared for name in (c.group1, c.group2))])
    for kind, section in ((False, "differences"), (True, "interaction")):
        chosen = [each for each in compared if (each.contrast == "interaction") == kind]
        for each in chosen[:_MOST_DRAWN_COMPARISONS]:
            suffix = f"_{labels[each.group2]}-vs-{labels[each.group1]}"
            if kind and (best := next((e for e in tested if e.comparison is each), None)):
                yield section, suffix, draw_effect(best, "interaction")
            yield "curves", suffix, curves(band, each)
            yield section, suffix, graphs.difference_graphs(band, each)
            yield section, suffix, matrices.difference_matrices(band, each)
    for predictor, label in file_labels(each.predictor for each in summary.associations).items():
        if best := next((effect for effect in tested if effect.predictor == predictor), None):
            yield "associations", f"_{label}", draw_effect(best, "association")


def _settings(manifest: Manifest) -> dict[str, str]:
    """Return the config with dotted keys. The manifest repeats the options of the method."""
    config = dict(manifest.config)
    config |= config.pop(manifest.kind)
    flat = pd.json_normalize(config).to_dict("records")[0]
    return {key: value if isinstance(value, str) else to_json(value) for key, value in flat.items()}
