"""The report step of the workflow."""

import gc
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ggmts.cohort.compare import file_labels
from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import Cohort, fresh_folder, read_cohort
from ggmts.graph.layout import Layout, arrange, arrange_regions
from ggmts.group.wording import count, listing
from ggmts.io.output import PathLike, to_json, write_text
from ggmts.report import caveats, opening
from ggmts.report.figures.canvas import GROUP_COLOURS, Drawing, house_style
from ggmts.report.figures.charts import draw_effect
from ggmts.report.figures.graphs import group_graphs, with_short_labels
from ggmts.report.methods import methods
from ggmts.report.results import RARE, Effect, effects, priority, read_results
from ggmts.report.sections import MOST_COMPARISONS, SECTIONS, Results
from ggmts.report.tables import band_data, layout_data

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
    summary, bands = read_results(cohort, layout_of(cohort))
    tested = [Results(band, summary, effects(band, summary)) for band in bands]
    main = min((one for results in tested for one in results.effects), key=priority, default=None)
    with fresh_folder(cohort.folder / "figures") as folder, house_style():
        pictures = list(_save_figures(folder, tested, main))
    drawn = {picture.section for picture in pictures}

    environment = Environment(
        loader=PackageLoader("ggmts.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    data = {
        "layout": layout_data(bands[0]) if bands else None,
        "palette": GROUP_COLOURS,
        "bands": [band_data(band, summary, bands) for band in bands],
    }
    page = environment.get_template("report.html").render(
        manifest=manifest,
        summary=summary,
        count=count,
        bands={band.name: band.title for band in bands},
        pictures=pictures,
        is_instant=any(band.is_signed for band in bands),
        conditioning={graph.conditioning for band in bands for graph in band.details},
        recordings=list(zip(cohort.recordings, cohort.cells, strict=True)),
        excluded=[row for row in manifest.recordings if row.status != "ok"],
        sections=[
            s for s in SECTIONS if bands and (s.name in drawn or any(map(s.has_text, tested)))
        ],
        verdicts=summary.omnibus(),
        findings=summary.others(),
        percentages=opening.percentages(main.band if main else bands[0], main) if bands else None,
        palette=GROUP_COLOURS,
        background=[*summary.no_findings, *opening.descriptions(bands)],
        warnings=_exclusions(manifest) + caveats.warnings(manifest, summary),
        notes=caveats.notes(manifest, summary),
        methods=methods(manifest, summary, bands),
        settings=_settings(manifest),
        most_drawn=MOST_COMPARISONS,
        rare=RARE,
        data=msgspec.to_builtins(data),
    )
    write_text(cohort.folder / "report.html", page)


def layout_of(cohort: Cohort) -> Layout:
    """Return where the cohort's nodes are drawn."""
    for stack in cohort.stacks.values():
        if stack.centres:
            return arrange_regions(stack.centres)
    manifest, channels = cohort.manifest, cohort.manifest.kind == "timeseries"
    return with_short_labels(arrange(manifest.nodes, manifest.positions, channels=channels))


def _save_figures(folder: Path, tested: list[Results], main: Effect | None) -> Iterator[Picture]:
    labels = file_labels(results.band.name for results in tested)
    for index, results in enumerate(tested):
        if index:
            gc.collect()  # Figures hold reference cycles, and would pile up over many bands.
        for section, drawing in _drawings(results, main):
            if drawing:
                band, svg = results.band.name, drawing.to_svg()
                write_text(folder / (file := f"{labels[band]}_{drawing.name}.svg"), svg)
                shown = drawing.title, drawing.caption, drawing.figure.get_figwidth()
                yield Picture(band, section, file, *shown, b64encode(svg.encode()))


def _drawings(results: Results, main: Effect | None) -> Iterator[tuple[str, Drawing | None]]:
    """Yield each figure of a band with its place. The group graphs lead if nothing was tested."""
    if main and main.band is results.band:
        yield "finding", draw_effect(main, "finding")
    yield "graphs", group_graphs(results.band)
    for section in SECTIONS:
        for drawing in section.draw(results):
            yield section.name, drawing


def _exclusions(manifest: Manifest) -> list[str]:
    excluded = [row.id for row in manifest.recordings if row.status != "ok"]
    text = (
        f"{len(excluded)} of {count(len(manifest.recordings), 'recording')} had to be excluded: "
        f"{listing(excluded)}. The reasons are under Exclusions."
    )
    return [text] if excluded else []


def _settings(manifest: Manifest) -> dict[str, str]:
    """Return the config with dotted keys. The manifest repeats the options of the method."""
    config = dict(manifest.config)
    config |= config.pop(manifest.kind)
    flat = pd.json_normalize(config).to_dict("records")[0]
    return {key: value if isinstance(value, str) else to_json(value) for key, value in flat.items()}
