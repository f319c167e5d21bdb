"""A check for each sentence that the methods text can have about the graphs.

A sentence states facts, which are looked up in the graphs, or settings. From those settings alone
the library must reproduce the run's first graph, so a setting that goes unsaid fails too.
"""

import re
from statistics import median

import numpy as np
import pytest

import ggmts
from ggmts.measures import MEASURES
from tests.report.claims import CORRECTIONS, Claims, items

claim = Claims()
SOME, JOINT = r"(every graph|\d+ of \d+ graphs)", "(, generalised to nodes of several variables)?"
NULLS = {"rescaled": "robust", "finite samples": "calibrated", "normal": "asymptotic"}


def null_of(words):
    return next(null for key, null in NULLS.items() if key in words)


def holds_for(run, some, is_so):
    number, total = sum(bool(is_so(info)) for info in run.infos), len(run.infos)
    assert some == ("every graph" if number == total else f"{number} of {total} graphs")


def span_of(words):
    events, start, end = (
        re.search(pattern, words)
        for pattern in (r"events (.+?)(, (from|up)|$)", r"from (\S+) s", r"to (\S+) s")
    )
    times = {"tmin": start and float(start[1]), "tmax": end and float(end[1])}
    return {"events": events and items(events[1]), **times}


@claim(
    r"A conditional-independence graph on (\d+) (channel|signal|channel set|brain region)s was "
    r"estimated for each "
    r"(recording|subject)( and condition)?(?:, from (\S+) (s|samples) of clean data)?, with "
    r"ggmts (\S+) and MNE-Python \(Gramfort et al., 2013\)"
)
def recordings(run, n_nodes, node, unit, by_condition, duration, time_unit, version):
    assert (int(n_nodes), version) == (len(run.first.nodes), ggmts.__version__)
    assert (node == "channel set") == bool(run.first.info["nodes"])
    assert (node == "brain region") == bool(run.first.info["regions"])
    units = {row["subject" if unit == "subject" else "id"] for row in run.rows}
    conditions = {entry["condition"] for entry in run.recordings} if by_condition else [None]
    assert len(run.recordings) == len(units) * len(conditions)
    for info in run.infos if duration else ():
        assert (time_unit == "s") == bool(info["sfreq"])
        assert float(duration) == info["n_times"] / (info["sfreq"] or 1)


@claim("The conditions were (.+)")
def conditions(run, listed):
    spans = {name: span_of(words) for name, words in re.findall(r"(\w+) \((.+?)\)", listed)}
    for (name, _), graph in run.graphs.items():
        assert spans[run.entries[name]["condition"]].items() <= graph.info.items()
    run.said |= spans[run.recordings[0]["condition"]]


@claim("The analysis used only (.+)")
def span(run, words):
    if words == "the events and times given for each recording":
        run.said["tmin"] = run.rows[0]["tmin"]
    else:
        run.said |= span_of(words)
        assert all(span_of(words).items() <= info.items() for info in run.infos)


@claim("A subject's runs were pooled")
def pooled(run):
    assert all(info["source"].count(" + ") == 1 for info in run.infos)


@claim("Data were re-referenced to (.+)")
def reference(run, target):
    run.said["reference"] = "average" if target == "the average" else items(target)


@claim(r"Seconds .* peak-to-peak amplitude above (\S+) in any channel \(.*\) were rejected")
def reject(run, limit):
    run.said["reject"] = float(limit)


@claim(r"Where a channel was bad .* so that (\d+) pairs had a test in only some of the graphs")
def untested(run, n_pairs):
    absent = np.array([graph.edges["p_value"].isna() for graph in run.graphs.values()])
    assert int(n_pairs) == np.sum(absent.any(axis=0) != absent.all(axis=0))


@claim(
    f"The evoked response, the mean over the epochs of each event type, was subtracted in {SOME}"
)
def evoked(run, some):
    holds_for(run, some, lambda info: info["evoked_removed"])
    run.said["evoked"] = "subtract"


@claim(
    rf"In {SOME} the rank of the data was (\d+)(?: to (\d+))? below .* they span"
    r"(, with every \w+ kept as a node)?"
)
def rank(run, some, least, most, kept):
    assert bool(kept) != bool(run.first.info["regions"])
    holds_for(run, some, lambda info: info["rank"] < info["n_channels"])
    lost = {info["n_channels"] - info["rank"] for info in run.infos} - {0}
    assert (int(least), int(most or least)) == (min(lost), max(lost))
    assert run.first.edges["p_value"].notna().all()


@claim(f"In {SOME}, combinations of [a-z]+ with almost no power, .* treated as lost rank")
def weak(run, some):
    holds_for(run, some, lambda info: info["n_weak_directions"])


@claim(r"Bursts .* a median of (\d+)% of the weight, and at most (\d+)%")
def bursts(run, middle, most):
    lost = [100 * i["diagnostics"]["downweighted"] for i in run.infos if i["null"] == "robust"]
    assert (int(middle), int(most)) == (round(median(lost)), round(max(lost)))


@claim(f"In {SOME}, channels were shifted in time, since delays .* biased the smoothing")
def shifted(run, some):
    holds_for(
        run,
        some,
        lambda info: any("Made up for delays" in note for note in info["notes"]),
    )


@claim("Stop bands(, mains lines)? and drift were removed .* found(?:, except in the band (.+))?")
def nuisance(run, mains, exempt):
    assert bool(mains) == ((run.first.info["sfreq"] or 0) > 100)
    run.whole = items(exempt or "")
    assert [band for (_, band), g in run.graphs.items() if g.info["band"] == "full"][:1] == [
        name for name in run.whole if name
    ]


@claim("Each channel's spectrum was flattened by its own autoregressive model")
def flattened(run):
    run.said["prewhiten"] = True


@claim(r"Spectral matrices .* with the (\S+) window, (?:after a (\S+)% taper|with no taper)")
def window(run, name, taper):
    run.said |= {"window": name, "taper": float(taper or 0) / 100}


@claim(
    r"Band (\w+) \((\S+)–(\S+) (Hz|cycles per sample)\) was analysed"
    r"(?:, with smoothing over ±(\S+) \4)?"
)
def band(run, name, low, high, unit, width):
    info = run.graphs[run.recordings[0]["id"], name].info
    assert (unit == "Hz") == bool(info["sfreq"])
    assert bool(width) == (info["coupling"] != "instant")
    limits = info["frequencies"][0][0], info["frequencies"][-1][1]
    assert (float(low), float(high)) == pytest.approx(limits, abs=0.01 * limits[1])
    run.bands[name] = "full" if name in run.whole else (float(low), float(high))
    if width:
        assert float(width) == pytest.approx(info["bandwidth"], rel=0.005)
        run.said.setdefault("bandwidth", info["bandwidth"])


@claim(
    r"The evidence for an edge was the Kullback–Leibler divergence caused by removing it \(.*?\)"
    r"(, with the channels of a set .*?\))?(, restricted to lagged coupling)?, referred to (.+)"
)
def evidence(run, regions, lagged, null):
    run.said |= {"null": null_of(null), "coupling": "lagged" if lagged else "total"}
    run.said["nodes"] = run.config["nodes"] if regions else None


@claim(f"In {SOME}, for which that could not be used, the evidence was referred to (.+)")
def other_null(run, some, null):
    holds_for(run, some, lambda info: info["null"] == null_of(null))


@claim(r"Each edge was tested by itself at α = (\S+), with (.+) over the pairs of (.+)")
def single(run, alpha, correction, family):
    run.said |= {"alpha": float(alpha), "correction": CORRECTIONS[correction]}
    run.said["family"] = "all" if family == "all bands together" else "band"


@claim(
    r"Edges were removed by backward selection, with Šidák's correction at α = (\S+) in each step"
)
def backward(run, alpha):
    run.said |= {"search": "backward", "alpha": float(alpha)}
    edges = run.first.edges
    first = edges.loc[edges["order"].idxmin()]
    assert first["p_adjusted"] == pytest.approx(1 - (1 - first["p_value"]) ** len(edges))


@claim(r"Edges that were clear at a tenth of the level were kept, .* at α = (\S+), with (.+)")
def hybrid(run, alpha, correction):
    run.said |= {"search": "hybrid", "alpha": float(alpha), "correction": CORRECTIONS[correction]}


@claim(r"An edge was present only if its strength was shown to exceed (\S+)")
def least(run, strength):
    run.said["min_strength"] = float(strength)
    assert run.first.edges.query("present")["strength_low"].min() > float(strength)


@claim(
    f"Strength is the (lagged )?squared partial coherence over the band{JOINT}, corrected for bias"
)
def strength(run, lagged, joint):
    info, edges = run.first.info, run.first.edges
    assert (bool(lagged), bool(joint)) == (info["coupling"] == "lagged", bool(info["nodes"]))
    # Half of the pairs without an edge fall below their bias, and so to 0.
    if info["regions"]:
        assert edges["strength"].min() == 0
    elif info["search"] == "single" and not isinstance(info["reference"], list):  # which joins all
        assert edges["strength"].min() == 0 < edges["divergence"].min()


@claim(f"Its 95% interval was found(?: in {SOME})? (by inverting the test|from Fisher's z), for .*")
def interval(run, some, how):
    assert ("Fisher" in how) == (run.first.info["coupling"] == "instant")
    if "Fisher" in how:
        edge = run.first.edges.iloc[0][["strength_low", "strength", "strength_high"]]
        assert np.diff(np.arctanh(np.sqrt(edge.to_numpy(float))), 2) == pytest.approx(0, abs=1e-6)
    having = [graph.info for graph in run.graphs.values() if "strength_low" in graph.edges]
    holds_for(run, some or "every graph", lambda info: any(info is own for own in having))
    run.columns |= {"strength_low"}


@claim(f"({'|'.join(re.escape(measure.method[:-1]) for measure in MEASURES.values())})")
def measure(run, words):
    (named,) = (each for each in MEASURES.values() if each.method.startswith(words))
    run.said["measures"] = [*run.said.get("measures", []), named.name]


@claim(r"(\d+) edges? taken as (present|absent) in advance went untested")
def known(run, number, state):
    run.said[f"known_{state}"] = run.config[f"known_{state}"]
    skipped = run.first.edges.query("p_value.isna()")
    assert int(number) == sum(skipped["present"] == (state == "present"))


@claim(r"A (\w+)-independence graph on (\d+) nodes was estimated for each table, with ggmts (\S+)")
def tables(run, kind, n_nodes, version):
    assert (int(n_nodes), version) == (len(run.first.nodes), ggmts.__version__)
    run.said |= {"marginal": True} if kind == "marginal" else {}


@claim(r"Each graph used (\d+)(?: to (\d+))? rows")
def rows(run, least, most):
    used = [info["n"] for info in run.infos]
    assert (int(least), int(most or least)) == (min(used), max(used))


@claim(r"Each edge .* by its deviance \(Tugnait, 2020\), referred to (.+), at α = (\S+), with (.+)")
def deviance(run, law, alpha, correction):
    run.said |= {"null": {"Box's series": "box", "its exact law": "exact"}[law]}
    run.said |= {"alpha": float(alpha), "correction": CORRECTIONS[correction]}


@claim(r"Edges .* by (?:simultaneous p-values|Fisher's z with (.+)) \(Drton .*\) at α = (\S+)")
def sin(run, correction, alpha):
    run.said |= {"method": "sin", "alpha": float(alpha)}
    run.said["correction"] = CORRECTIONS.get(correction, "sidak")


@claim(r"Edges .* from the (\w+) matrix by .* lasso \(.*?\)( that spared .*)?, with a penalty (.+)")
def lasso(run, matrix, spared, penalty):
    run.said |= {"method": "lasso", "standardize": matrix == "correlation"}
    run.said["penalize_diagonal"] = not spared
    run.said |= {
        "chosen by the extended BIC of each refitted graph": {},
        "chosen by BIC": {"refit": False},
        "chosen by five-fold cross-validation": {"penalty": "cv"},
        "of 0.2": {"penalty": 0.2},
    }[penalty]


@claim(
    r"Stability selection kept the edges found in (\d+)% of (\d+) subsamples of (\d+)% of the rows"
)
def stability(run, share, number, size):
    run.said |= {
        "penalty": "stability",
        "min_frequency": int(share) / 100,
        "subsamples": int(number),
    }
    assert int(size) == 100 * ggmts.static.lasso.SUBSAMPLE_SHARE


@claim(r"The matrix was estimated from ranks \((\w+)\)")
def ranks(run, kind):
    run.said["covariance"] = kind


@claim("This selection carries no error guarantee")
def no_guarantee(run):
    assert run.first.edges["p_value"].isna().all()


@claim(f"Strength is the squared (partial )?correlation{JOINT}, (corrected for bias|shrunk .*)")
def table_strength(run, partial, joint, bias):
    run.said |= {"nodes": run.config["nodes"]} if joint else {}
    matrix = run.table.corr().to_numpy()
    matrix = np.linalg.inv(matrix) if partial else matrix
    plain = matrix[0, 1] ** 2 / (matrix[0, 0] * matrix[1, 1])
    slack = 0.02 if bias == "corrected for bias" else plain
    assert joint or plain - slack < run.first.edges["strength"][0] < plain
