"""Phrases that both paragraphs of the methods use."""

from collections.abc import Sized

from ggmts.cohort.manifest import Manifest

CORRECTIONS = {
    "holm": "Holm's correction (Holm, 1979)",
    "adaptive_holm": "Guo's adaptive form of Holm's correction (Holm, 1979)",
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "fdr_bh": "Benjamini and Hochberg's control of the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's control of the false discovery rate",
    "none": "no correction",
}
JOINT = ", generalised to nodes of several variables"


def some(number: int, graphs: Sized) -> str:
    """Return "every graph" or "3 of 8 graphs"."""
    return "every graph" if number == len(graphs) else f"{number:,} of {len(graphs):,} graphs"


def family(manifest: Manifest) -> str:
    """Return what one correction spans."""
    if len(manifest.bands) == 1:
        return "the whole graph"
    return "all bands together" if manifest.config["family"] == "all" else "each band separately"
