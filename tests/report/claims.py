"""Reading a methods text as a reviewer would. A sentence that nothing checks fails the test."""

import base64
import json
import re
import zlib

import numpy as np
import pandas as pd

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


def page_table(folder, name):
    """Return a table of the page's first band, as its script unpacks it."""
    stored = re.search(r'id="data"[^>]*>(.*?)</script>', (folder / "report.html").read_text())[1]
    columns = {}
    for column in json.loads(stored)["bands"][0]["tables"][name]["columns"]:
        unpacked = zlib.decompress(base64.b64decode(column["codes"]["packed"]))
        codes = np.frombuffer(unpacked, f"<u{column['codes']['bytes']}")
        heading = ": ".join(filter(None, [column.get("over"), column["heading"]]))
        columns[heading] = np.array(column["levels"], object)[codes]
    return pd.DataFrame(columns)


def items(listing):
    return re.split(", | and ", listing)
