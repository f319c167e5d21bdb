"""Every claim about the group tests, against the tables of each kind of design.

The tests that the text names are recomputed with SciPy and statsmodels. Its settings must
reproduce the tables through `compare_groups`.
"""

import html
import re
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.group.stack import set_mean
from ggmts.measures import MEASURES
from ggmts.report.methods import methods, of_groups
from tests.report.claims import CORRECTIONS, items, results_of
from tests.report.group_claims import as_regions, claim, with_leaders, with_power, with_signs
from validation.synthetic import to_strength, write_cohort

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def sides(run, column, title=""):
    """Return the first pair's values for each subject, on the two sides of a comparison."""
    row = run.density.iloc[0]
    if title:
        row = run.density.iloc[[c.title for c in run.summary.comparisons].index(title)]
    cells = run.sheet.groupby(["cell", "subject"])[column]
    values = cells.first() if column == "present" else cells.mean()
    return values[row["group1"]], values[row["group2"]]


def first_test(run, measure):
    return run.differences.query("measure == @measure").iloc[0]


@claim(r"The analysis covered (.+?)(?:, after (\d+) exclusions?)?")
def covered(run, groups, excluded):
    said = re.findall(
        r"(?:^|\), |\) and )(.+?) \((\d+) recordings from (\d+) subjects(?=\))", groups
    )
    own = run.sheet.groupby("cell", sort=False)["subject"].agg(["size", "nunique"])
    assert [(name, int(a), int(b)) for name, a, b in said] == list(own.itertuples(name=None))
    assert int(excluded or 0) == run.n_excluded


@claim(r"The percentage with each edge .* tested, with a 95% score interval \(Wilson, 1927\)")
def percentage(run):
    row, own = run.connectivity.iloc[0], run.sheet.query("cell == cell[0]")
    assert row["percent"] == pytest.approx(100 * own["present"].mean())
    if own["subject"].is_unique:
        limits = proportion_confint(own["present"].sum(), len(own), method="wilson")
        assert [row["ci_low"], row["ci_high"]] == pytest.approx(100 * np.array(limits))


@claim("No groups were compared")
def uncompared(run):
    assert run.differences.empty


@claim("The subject was the unit of every test, and all tests were two-sided")
def unit(run):
    assert (run.differences[["n1", "n2"]] <= run.sheet["subject"].nunique()).all(axis=None)
    if len(run.differences):  # the second pair changes as much as the first, the other way
        both = run.differences.query("measure == @run.direct").head(2)
        assert both["difference"].prod() < 0 and both["p_value"].max() < 0.2


@claim(r"Permutation tests used ([\d,]+) permutations .* \(seed (\d+); .* maximum over all edges")
def permutations(run, number, seed):
    run.said |= {"n_permutations": int(number.replace(",", "")), "seed": int(seed)}


@claim("Of a subject's repeated recordings in one group, values were averaged, .* used the first")
def repeated(run):
    first, second = sides(run, "strength")
    assert first_test(run, "strength")["difference"] == pytest.approx(second.mean() - first.mean())


@claim("The comparison of (.+) used (.+)")
def compared(run, title, subjects):
    one, two = (set(side.index) for side in sides(run, "strength", title))
    sizes = [len(some) for some in (one & two, one - two, two - one) if some]
    assert [int(number) for number in re.findall(r"(\d+) subjects", subjects)] == sizes


@claim(r"The interaction, (.+), was tested in (\d+) subjects")
def interaction(run, title, number):
    row = run.density.query("contrast == 'interaction'").iloc[0]
    assert int(number) == row["n1"] + row["n2"]


@claim("(.+) and overall density were compared by permuting (.+), on the normal scale")
def statistic(run, measure, names):
    assert measure.lower().replace(" ", "_") == run.direct
    first, second = sides(run, "strength")
    paired = first.index.intersection(second.index)
    design = (
        "unpaired" if paired.empty else "paired" if len(paired) == len(first) else "partly paired"
    )
    name = {"unpaired": "Welch's t", "paired": "the paired t"}.get(design, "a weighted sum of .*")
    assert re.fullmatch(name, names) or f"{name} ({design} groups)" in names
    if design != "partly paired" and not run.summary.covariates:
        welch = stats.ttest_ind(second, first, equal_var=False)
        expected = stats.ttest_rel(second, first) if design == "paired" else welch
        z = stats.norm.isf(expected.pvalue / 2)
        assert abs(first_test(run, run.direct)["statistic"]) == pytest.approx(z, rel=0.03)


@claim("Each pair's difference has an uncorrected 95% interval from Student's t")
def interval(run):
    (first, second), row = sides(run, "strength"), first_test(run, run.direct)
    if first.index.equals(second.index) and not run.summary.covariates:
        expected = stats.ttest_rel(second, first).confidence_interval()
        assert [row["difference_low"], row["difference_high"]] == pytest.approx(expected, rel=1e-4)


@claim(r"The primary analysis was (\d+) planned tests, .* \(Holm, 1979\) among them alone")
def planned(run, number):
    raw, adjusted = zip(*((t.p_value, t.p_adjusted) for t in run.summary.planned), strict=True)
    assert len(raw) == int(number)
    assert adjusted == pytest.approx(multipletests(raw, method="holm")[1])


@claim(r"The test (\w+) took each subject's mean strength over the pairs? (.+)")
def planned_set(run, name, pairs):
    (test,) = (each for each in run.summary.planned if each.name == name)
    for graph, (_, row) in zip(run.graphs, run.sheet.iterrows(), strict=True):
        own = graph.edges[(graph.edges["node1"] + "–" + graph.edges["node2"]).isin(items(pairs))]
        (point,) = (p for p in test.people if (p.subject, p.group) == (row["subject"], row["cell"]))
        assert point.value == pytest.approx(own["strength"].mean())


@claim("Where a subject lacked some of these pairs, the mean allowed for their usual levels")
def planned_gaps(run):
    assert set_mean(np.array([[1, 5], [2, 6], [3, np.nan]])) == pytest.approx([3, 4, 5], abs=1e-3)


@claim("The 95% interval of a planned test .* Cohen's d, of the changes where subjects .*")
def planned_size(run):
    (first, second), test = sides(run, "strength"), run.summary.planned[0]
    assert test.effect_size == pytest.approx((second - first).mean() / (second - first).std())
    assert (test.p_value <= 0.05) == (test.difference_low * test.difference_high > 0)


@claim("All the following tests were exploratory")
def exploratory(run):
    assert run.summary.planned


@claim("The change in band power at a result's nodes was estimated in decibels, .* interval")
def power(run):
    change = run.summary.planned[0].power
    levels = [
        np.mean([10 * np.log10(g.info["power"][n]) for n in change.nodes]) for g in run.graphs
    ]
    means = run.sheet.assign(level=levels).groupby("cell")["level"].mean()
    assert change.decibels == pytest.approx(means["b"] - means["a"])


@claim("To allow for unequal variances, unpaired subjects were both relabelled .* was kept")
def schemes(run):
    assert any(each.n_only1 and each.n_only2 for each in run.summary.comparisons)


@claim(r"An omnibus test asked whether the graphs differ at all\. .* \(after Pan et al., 2014\)")
def omnibus(run):
    assert run.omnibus["p_value"].notna().all() and len(run.omnibus) >= len(run.density)


@claim(
    r"Presence was compared by (.*exact .+), with (.+?)( in its form for discrete tests \(.*\))?"
)
def exact(run, tests, correction, discrete):
    run.said["correction"] = CORRECTIONS[correction]
    (first, second), row = sides(run, "present"), first_test(run, "presence")
    if tests.startswith("Fisher"):
        table = [[side.sum(), (1 - side).sum()] for side in (first, second)]
        assert row["p_value"] == pytest.approx(stats.fisher_exact(table).pvalue)
    elif tests.startswith("the exact McNemar"):
        changes = (second - first)[second != first]
        assert row["p_value"] == pytest.approx(
            stats.binomtest(sum(changes > 0), len(changes)).pvalue
        )
    else:
        assert 0 < len(first.index.intersection(second.index)) < len(first)
    if discrete:  # the last pair is never an edge, and so costs nothing
        own = run.differences.query("measure == 'presence' and statistic.isna()")
        best = own.loc[own["p_value"].idxmin()]
        n_tests = 6 * len(run.density) * (2 if run.summary.family == "all" else 1)
        assert best["p_adjusted"] < n_tests * best["p_value"]


@claim("Presence was compared(?: for (.+))? by the same permutation test .*h(?:, but with (.+))?")
def permuted(run, titles, correction):
    run.said |= {"correction": CORRECTIONS[correction]} if correction else {}
    rows = run.differences.query("measure == 'presence'").groupby(
        ["group1", "group2"], sort=False, observed=True
    )
    flags = zip(run.summary.comparisons, rows["statistic"].count(), strict=True)
    assert all(bool(n) == (not titles or each.title in titles) for each, n in flags)


@claim("For the leading edges, strength was compared at each frequency, .* in every permutation")
def curves(run):
    assert run.curves["p_adjusted"].notna().any()


@claim(
    r"The slope of each edge on (\w+) was tested by permutation in (\d+) subjects(, adjusted .*)?"
)
def slope(run, name, number, adjusted):
    run.said["predictors"] = run.sheet[[name]]
    assert int(number) == run.sheet["subject"].nunique()
    design = pd.get_dummies(run.sheet["cell"] if adjusted else np.ones(len(run.sheet)), dtype=float)
    fit = np.linalg.lstsq(design.assign(x=run.sheet[name]), run.sheet["strength"])[0]
    assert run.associations["slope"][0] == pytest.approx(fit[-1], rel=1e-3)


@claim(r"Networks were tested by the network-based statistic .* in one direction at p < (\S+)")
def networks(run, threshold):
    run.said["nbs_threshold"] = float(threshold)


@claim("The tests of strength were repeated for (.+)")
def further(run, nouns):
    tested = set(run.differences["measure"]) - {"strength", "presence", "direction"}
    said = items(nouns.replace("lagged", "ordinary") if len(run.regions) else nouns)
    assert {MEASURES[name].noun for name in tested} == set(said)


@claim(r"The tests were adjusted for (\w+).* by permuting residuals \(Freedman .* missing value")
def covariates(run, name):
    run.said["covariates"] = run.sheet[[name]]


@claim("Permutation p-values were further multiplied by the number of (.+)")
def multiplied(run, counted):
    run.factor = np.prod(
        [{"bands": 2, "comparisons": len(run.summary.comparisons)}[n] for n in items(counted)]
    )


@claim(
    r"Each kind of test was corrected as a family of its own, over (.+), and reported at α = (\S+)"
)
def level(run, family, alpha):
    run.said["alpha"] = float(alpha)
    assert (family == "all bands together") == (run.summary.family == "all")


def people(groups="ab", subject=lambda i: i, n=24):
    return [{"group": groups[i % len(groups)], "subject": f"s{subject(i)}"} for i in range(n)]


CROSSED = [
    {"group": "ab"[i % 2], "subject": f"s{i}", "condition": c} for i, c in product(range(16), "xy")
]
PAIRED = people(subject=lambda i: i // 2)
PLANNED = {"one": {"pairs": [["w", "x"]]}, "two": {"pairs": [["w", "z"], ["x", "y"]]}}
DESIGNS = [
    (people(), {"seed": 3, "nbs_threshold": 0.05, "alpha": 0.1}, {"measures": ["coherence"]}),
    (people("abc"), {"correction": "sidak", "predictors": ["age"]}, {}),
    (people(), {}, {"family": "all"}),
    (people(), {"covariates": ["age"], "correction": "fdr_bh"}, {}),
    (people(subject=lambda i: i % 16, n=32), {"correction": "bonferroni"}, {}),
    (people("a"), {"predictors": ["age"]}, {}),
    (people("a"), {}, {}),
    (people(), {}, {"measures": ["coherence"], "dress": as_regions}),
    (people(), {}, {"dress": with_leaders}),
    (people(), {}, {"dress": with_signs}),
    (PAIRED, {"planned": PLANNED}, {"dress": with_power}),
    (PAIRED, {"covariates": ["age"]}, {}),
    (people(subject=lambda i: i // 2 if i < 12 else i), {}, {}),
    (CROSSED, {}, {}),
]


def follow(folder, rows, group, config):
    rng, recordings = np.random.default_rng(0), []
    names = ["low", "high"] if config.get("family") == "all" else ["low"]
    for row in rows:
        shift = 2 * (row["group"] == "b" or row.get("condition") == "y") - 1
        latent = rng.normal(size=6) + np.array([shift, -shift, 0, 0, 0, -9])
        entry = row | {"covariates": {"age": 20 + int(row["subject"][1:]) * 7 % 11}}
        recordings.append((entry, dict.fromkeys(names, to_strength(latent))))
    lost = [({"group": "a", "status": "excluded", "reason": "Empty."}, {})] * (rows is PAIRED)
    dress = (config := dict(config)).pop("dress", None)
    settings = config | {"group": {"n_permutations": 300, **group}}
    write_cohort(folder, "wxyz", recordings + lost, config=settings)
    graphs = [ggmts.load(folder / f"graphs/{index}-0.h5") for index in range(len(rows))]
    for index, graph in enumerate(graphs if "measures" in config else ()):
        graph.edges["coherence"] = own = graph.edges["strength"].to_numpy()
        pairs = pd.MultiIndex.from_frame(graph.edges[["node1", "node2"]])
        graph.profile = pd.DataFrame(np.outer(own, [1, 2, 3]), pairs, [1.0, 2.0, 3.0])
        graph.save(folder / f"graphs/{index}-0.h5")
    for index, graph in enumerate(graphs if dress else ()):
        dress(graph, index)
        graph.save(folder / f"graphs/{index}-0.h5")
    write_group(folder / "cohort.json")

    manifest, summary, bands = results_of(folder)
    sheet = pd.DataFrame([{**row, **row["covariates"]} for row, _ in recordings])
    sheet["cell"] = bands[0].membership
    sheet["strength"] = [graph.edges[summary.measures[0]][0] for graph in graphs]
    sheet["present"] = [int(graph.edges["present"][0]) for graph in graphs]
    run = SimpleNamespace(**vars(bands[0].tables), summary=summary, sheet=sheet, said={}, factor=1)
    run.n_excluded, run.direct, run.graphs = len(lost), summary.measures[0], graphs
    made = claim.check(of_groups(manifest, summary, bands), run)
    expected = np.minimum(run.factor * run.density["p_value"], 1)
    assert run.density["p_adjusted"].tolist() == pytest.approx(expected.tolist())
    if len(names) == 1 and run.said:
        labels = {"subjects": sheet["subject"], "conditions": sheet.get("condition")}
        again = ggmts.compare_groups(graphs, sheet["group"], **labels, **run.said)
        for name in ("differences", "networks", "associations"):
            own = getattr(run, name)["p_adjusted"].tolist()
            assert getattr(again, name)["p_adjusted"].tolist() == pytest.approx(own, nan_ok=True)
        assert again.info["alpha"] == summary.alpha
    return made


def test_every_claim_holds_in_each_kind_of_design(tmp_path_factory, subtests):
    made = set()
    for index, design in enumerate(DESIGNS):
        with subtests.test(design=index):
            made |= follow(tmp_path_factory.mktemp("methods"), *design)
    assert not claim.unused(made)


def test_the_page_has_the_text_and_a_reference_for_each_citation(study):
    written, page = methods(*results_of(study)), html.unescape((study / "report.html").read_text())
    assert all(text in page for text in written["paragraphs"] + written["references"])
    cited = re.findall(
        r"([A-Z]\w+)(?: et al\.| and \w+)?, (\d{4})", " ".join(written["paragraphs"])
    )
    listed = [re.match(r"(\w+).*?\((\d{4})\)", text).groups() for text in written["references"]]
    assert sorted(set(cited)) == sorted(listed)
