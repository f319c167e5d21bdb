from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.graph.anatomy import TEMPLATE_CENTRES
from ggmts.remarks import for_storage, note, warning
from ggmts.report.step import write_report
from validation.synthetic import to_strength, write_cohort


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A finished run with awkward names. Its groups differ on the first pair of one band."""
    rng = np.random.default_rng(0)
    nodes = ["<b>x</b>", "=1+1", "$A1$", "NA", "001", "</script><b>脑"]
    groups = ["=2+2", "_<b>$g$</b>"]
    recordings = []
    for index in range(24):
        latent = rng.normal(size=(2, 15))
        latent[0, 0] += 6 * (index % 2) - 3
        entries = {
            "id": f"<b>{index}</b>",
            "group": groups[index % 2],
            "quality": {"sfreq": 250.0, "rank": float("nan")},
            **for_storage([warning("made_up", "<b>noisy</b>")()] * (index == 3)),
        }
        recordings.append((entries, dict(zip(["../$a$", "@b"], to_strength(latent), strict=True))))
    lost = {"id": "=3+3", "group": "gone", "status": "excluded", "reason": "<b>truncated</b>"}
    config = {"group": {"n_permutations": 500}}
    folder = tmp_path_factory.mktemp("awkward")
    manifest = write_cohort(folder, nodes, [*recordings, (lost, {})], config=config)
    write_group(manifest)
    write_report(manifest)
    return folder


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """Two groups in two conditions, with one planted effect for each section of the report.

    C3–P3 weakens on movement in patients alone, at 9–11 Hz. O1–O2 rises with the score. Fz and Pz
    are coherent only through Cz. One recording is an outlier.
    """
    rng = np.random.default_rng(0)
    nodes = ["Fz", "C3", "Cz", "C4", "P3", "Pz", "O1", "O2"]
    place = {"–".join(pair): index for index, pair in enumerate(combinations(nodes, 2))}
    recordings = []
    for subject, condition in product(range(20), ["rest", "move"]):
        group, score = ["control", "patient"][subject // 10], subject % 10
        latent = rng.normal(-4, 0.3, size=len(place))
        latent[[place[name] for name in ("Fz–Cz", "Cz–Pz", "C3–P3", "O1–O2")]] += 6
        latent[place["C3–P3"]] -= 4 * ((group, condition) == ("patient", "move"))
        latent[place["O1–O2"]] += 0.2 * score
        latent[18:22] += 8 * ((subject, condition) == (3, "rest"))
        entries = {"id": f"s{subject}_{condition}", "subject": f"s{subject}", "group": group}
        entries |= {"condition": condition, "covariates": {"score": score, "site": "AB"[score % 2]}}
        recordings.append((entries, {"broad": to_strength(latent)}))
    folder = tmp_path_factory.mktemp("study")
    config = {"group": {"n_permutations": 1000, "predictors": ["score"]}}
    manifest = write_cohort(folder, nodes, recordings, config=config)
    freqs = np.arange(2.0, 30)
    for path in sorted(folder.glob("graphs/*.h5")):
        graph = ggmts.load(path)
        strength = graph.edges["strength"].to_numpy()
        graph.edges["coherence"] = strength + 0.1 * (np.arange(len(place)) == place["Fz–Pz"])
        curves = np.outer(strength, 3 * (abs(freqs - 10) <= 1)) + rng.normal(0, 0.01, (28, 28))
        pairs = pd.MultiIndex.from_frame(graph.edges[["node1", "node2"]])
        graph.profile = pd.DataFrame(curves, pairs, freqs)
        graph.info["sfreq"] = 250.0
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    return folder


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    """Ten people in two conditions and two bands, with a planned test in the second band.

    There v–w is stronger and power is doubled in "move", and the first person is an outlier. The
    second has lost x, and the eleventh was excluded.
    """
    rng = np.random.default_rng(0)
    latent = rng.normal(-3, 0.2, size=(20, 2, 10))
    latent[1::2, 1, 0] += 1
    latent[:2, 1, 5:] += 8
    latent[2:4, :, [1, 4, 7, 8]] = np.nan
    said = note("made_up", "Of {what}.")
    remarks = [said(what="the recording"), *(said(what=b).about(band=b) for b in ("alpha", "beta"))]
    recordings = []
    for index, (alpha, beta) in enumerate(to_strength(latent)):
        subject, group = f"s{index // 2}", ["rest", "move"][index % 2]
        entries = {"id": f"{subject}_{group}", "subject": subject, "group": group}
        recordings.append((entries | for_storage(remarks), {"alpha": alpha, "beta": beta}))
    lost = {"id": "s10_rest", "group": "rest", "status": "excluded", "reason": "It is empty."}
    test = {"pairs": [["v", "w"]], "minus": {"pairs": [["v", "z"]]}, "band": "beta"}
    config = {"group": {"n_permutations": 500, "planned": {"hand": test}}}
    folder = tmp_path_factory.mktemp("planned")
    manifest = write_cohort(folder, "vwxyz", [(lost, {}), *recordings], config=config)
    for index in range(20):
        graph = ggmts.load(path := folder / f"graphs/{index + 1}-1.h5")
        graph.info["power"] = {n: (1 + index % 2) * rng.uniform(1, 1.01) for n in graph.nodes}
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    return folder


@pytest.fixture(scope="session")
def brains(tmp_path_factory):
    """Brain regions. In b, a link is reversed and more coherent, which leaks into another pair."""
    names = ["cuneus", "lingual", "precentral", "insula"]
    centres = {
        f"{name}-lh": np.multiply(TEMPLATE_CENTRES[name], [-1e-3, 1e-3, 1e-3]) for name in names
    }
    link, rng = np.arange(6) == 1, np.random.default_rng(0)
    recordings = [({"group": "ab"[index // 8]}, {"alpha": 0.3 * link}) for index in range(16)]
    folder = tmp_path_factory.mktemp("brains")
    config = {"measures": ["coherence"], "group": {"n_permutations": 500}}
    manifest = write_cohort(folder, list(centres), recordings, config=config)
    for index in range(16):
        graph, is_b = ggmts.load(path := folder / f"graphs/{index}-0.h5"), index >= 8
        graph.info |= {"regions": centres, "conditioning": "active regions"}
        graph.edges = graph.edges.assign(
            coherence=rng.uniform(0, 0.004, 6) + is_b * np.array([0, 0.1, 0, 0.06, 0, 0]),
            leader=np.where(link, "precentral-lh" if is_b else "cuneus-lh", None),
            induced=link & (index == 0),
            alternatives1=np.where(link, "lingual-lh" + ", a neck muscle" * (index == 5), None),
        )
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    return folder
