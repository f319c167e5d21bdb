"""The report and the exports of brain regions, of leaders and of instant coupling."""

import html
import re

import networkx
import numpy as np
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.report.step import write_report
from tests.cohort.conftest import Lab
from tests.report.claims import page_table
from tests.report.node_claims import slow


def text_of(folder):
    page = (folder / "report.html").read_text()
    return html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL))


def test_a_report_of_regions_leads_with_the_peak_on_a_brain(brains):
    text = text_of(brains).partition("A conditional-independence graph")[0]
    assert text.index("Lagged coherence differs") < text.index("higher at cuneus-lh–precentral-lh")
    assert "peak at cuneus-lh–precentral-lh" in text and "rdinary coherence" not in text
    assert "was found in networks" not in text
    drawn = re.findall(r">([^<>]+)</text>", (brains / "figures/alpha_finding.svg").read_text())
    assert {"cuneus", "precentral", "Left", "Right"} <= set(drawn) and "lingual" not in drawn
    assert (brains / "figures/alpha_lobes.svg").exists()


def test_alternatives_are_counted_and_those_outside_the_brain_come_first(brains):
    (row,) = page_table(brains, "places").to_numpy().tolist()
    assert row == ["cuneus-lh", "precentral-lh", 16, "a neck muscle (1) and lingual-lh (16)"]


def test_the_exports_of_a_cohort_have_arrows(brains):
    def matrix(name):
        return np.genfromtxt(brains / f"exports/{name}_relmat.dense.tsv", missing_values="n/a")

    arrows = networkx.read_graphml(brains / "exports/group-b_band-alpha.graphml")
    assert list(arrows.edges) == [("precentral-lh", "cuneus-lh")]
    assert matrix("group-a_band-alpha_meas-percentleader")[[0, 2, 1], [2, 0, 0]].tolist() == [
        100,
        0,
        0,
    ]
    assert np.argwhere(matrix("recordings/id-r15_band-alpha_meas-leader") == 1).tolist() == [[2, 0]]


@pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
def test_a_report_of_slow_signals_shows_signs_and_speaks_of_no_eeg(tmp_path):
    slow(lab := Lab(tmp_path))
    lab.run(coupling="instant", bands={"slow": [0.02, 0.2]})
    write_group(lab.out / "cohort.json")
    write_report(lab.out / "cohort.json")
    text = text_of(lab.out).partition("References")[0]
    commonest = page_table(lab.out, "connectivity").iloc[0]
    assert list(commonest[:2]) == ["0", "1"] and commonest.iloc[-1] < 0
    assert not re.findall("EEG|ICA|[Ss]mooth|[Cc]hannel|[Cc]oheren|mains|conduction|sensor", text)
    signed = np.genfromtxt(
        lab.out / "exports/recordings/id-s0_band-slow_meas-partialcorrelation_relmat.dense.tsv"
    )
    graph = ggmts.load(lab.out / "graphs/s0.slow.h5")
    assert signed[1, 0] == pytest.approx(graph.edges["partial_correlation"][0])
