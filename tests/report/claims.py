"""Reading a methods text as a reviewer would. A sentence that nothing checks fails the test."""

import re

from ggmts.cohort.stored import read_cohort
from ggmts.report.results import read_results
from ggmts.report.step import layout_of

CORRECTIONS = {
    "Holm's correction (Holm, 1979)": "holm",
    "Guo's adaptive form of Holm's correction (Holm, 1979)": "adaptive_holm",
    "Bonferroni's correction": "bonferroni",
    "Šidák's correction": "sidak",
    "Benjamini and Hochberg's control of the false discovery rate": "fdr_bh",
    "Benjamini and Yekutieli's control of the false discovery rate": "fdr_by",
    "no correction": "none",
}


class Claims(dict):
    """Patterns of sentences, each with a function that is given the run and the groups matched."""

    def __call__(self, pattern):
        return lambda check: self.setdefault(pattern, check)

    def check(self, sentences, run):
        """Return the checks that were made."""
        made = set()
        for sentence in sentences:
            found = [(m, f) for p, f in self.items() if (m := re.fullmatch(rf"{p}\.", sentence))]
            assert len(found) == 1, f"{len(found)} checks for: {sentence}"
            match, check = found[0]
            check(run, *match.groups())
            made.add(check.__name__)
        return made

    def unused(self, made):
        return {check.__name__ for check in self.values()} - made


def results_of(folder):
    """Return the manifest, the summary and the bands, as the report reads them."""
    cohort = read_cohort(folder / "cohort.json", edge_rows=1000)
    return cohort.manifest, *read_results(cohort, layout_of(cohort))


def items(listing):
    return re.split(", | and ", listing)
