"""The methods text, written from the settings of the run, and the works it cites."""

from collections.abc import Sequence

from ggmts.cohort.manifest import Manifest
from ggmts.report.methods.graphs import of_graphs
from ggmts.report.methods.groups import of_groups
from ggmts.report.methods.references import REFERENCES
from ggmts.report.results import Band
from ggmts.report.summary import Summary


def methods(manifest: Manifest, summary: Summary, bands: Sequence[Band]) -> dict[str, list[str]]:
    """Return the `paragraphs` of the methods, and the `references` that they cite.

    `bands` tell what was really done where a setting leaves that to the data.
    """
    parts = of_graphs(manifest, bands), of_groups(manifest, summary, bands)
    paragraphs = [" ".join(sentences) for sentences in parts]
    cited = [text for key, text in REFERENCES.items() if key in " ".join(paragraphs)]
    return {"paragraphs": paragraphs, "references": cited}
