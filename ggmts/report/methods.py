"""The methods text, written from the settings of the run, and the works it cites."""

from collections.abc import Iterator, Mapping
from typing import Any

from ggmts.group.cohort import frequency_unit
from ggmts.group.wording import count, listing

REFERENCES = {
    "Drton and Perlman": "Drton M, Perlman MD. A SINful approach to model selection for Gaussian "
    "concentration graphs.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business & Economic Statistics 1, 292–298.",
    "Gramfort et al., 2013": "Gramfort A, et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
    "Kolar et al., 2014": "Kolar M, Liu H, Xing EP (2014). Graph estimation from multi-attribute "
    "data. Journal of Machine Learning Research 15, 1713–1750.",
    "Matsuda, 2006": "Matsuda Y (2006). A test statistic for graphical modelling of multivariate "
    "time series. Biometrika 93, 399–409.",
    "Tugnait, 2020": "Tugnait JK (2020). Deviance tests for graph estimation from multi-attribute "
    "Gaussian data. IEEE Transactions on Signal Processing. doi:10.1109/TSP.2020.3023575",
    "Wilson, 1927": "Wilson EB (1927). Probable inference, the law of succession, and statistical "
    "inference. Journal of the American Statistical Association 22, 209–212.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381–397. "
    "doi:10.1016/j.neuroimage.2014.01.060",
    "Wolstenholme and Walden, 2015": "Wolstenholme RJ, Walden AT (2015). An efficient approach to "
    "graphical modeling of time series. IEEE Transactions on Signal Processing 63, 3266–3276.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53, 1197–1207. "
    "doi:10.1016/j.neuroimage.2010.06.041",
}
_CORRECTIONS = {
    "holm": "Holm's correction (Holm, 1979)",
    "adaptive_holm": "Guo's adaptive form of Holm's correction (Holm, 1979)",
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "fdr_bh": "Benjamini and Hochberg's control of the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's control of the false discovery rate",
    "none": "no correction",
}
_EXACT_TESTS = {
    "unpaired": "Fisher's exact test",
    "paired": "the exact McNemar test",
    "partly paired": "an exact conditional test, with a stratum for each paired subject and one "
    "for all unpaired subjects",
}
_STATISTICS = {
    "unpaired": "Welch's t",
    "paired": "the paired t",
    "partly paired": "a weighted sum of the paired t and Welch's t",
}
_SEARCHES = {
    "single": "Each edge was tested against the complete graph",
    "backward": "Edges were removed by backward selection",
    "hybrid": "Edges were chosen by a hybrid of single-edge tests and backward selection",
}
_PENALTIES = {"bic": "BIC", "cv": "cross-validation", "stability": "stability selection"}


def methods(manifest: Mapping[str, Any], summary: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return the `paragraphs` of the methods, and the `references` that they cite."""
    graphs = _timeseries(manifest) if manifest["kind"] == "timeseries" else _static(manifest)
    paragraphs = [
        " ".join([*graphs, *_known_edges(manifest)]),
        " ".join(_groups(manifest, summary)),
    ]
    cited = [text for key, text in REFERENCES.items() if key in " ".join(paragraphs)]
    return {"paragraphs": paragraphs, "references": cited}


def band_title(manifest: Mapping[str, Any], name: str) -> str:
    """Return "alpha (8–13 Hz)", or the bare name of a band without limits."""
    limits = manifest["bands"][name] or {}
    if limits.get("low") is None or limits.get("high") is None:
        return name
    return f"{name} ({limits['low']:.4g}–{limits['high']:.4g} {frequency_unit(manifest)})"


def _software(manifest: Mapping[str, Any]) -> str:
    return f"ggmts {manifest['versions'].get('ggmts', '')}".strip()


def _timeseries(manifest: Mapping[str, Any]) -> Iterator[str]:
    config, bands = manifest["config"], manifest["bands"]
    own = config["timeseries"]
    nodes = count(len(manifest["nodes"]), "region" if own.get("nodes") else "channel")
    length = f", from {manifest['duration']:.4g} s of clean data" if manifest["duration"] else ""
    yield (
        f"A conditional-independence graph on {nodes} was estimated for each recording{length}, "
        f"with {_software(manifest)} and MNE-Python (Gramfort et al., 2013)."
    )
    if own["prewhiten"]:
        yield "Each channel was prewhitened by its own autoregressive filter."
    taper = f"after a {100 * own['taper']:g}% taper" if own["taper"] else "with no taper"
    yield f"Spectral matrices were estimated with the {own['window']} window, {taper}."
    for name, limits in bands.items():
        width = (limits or {}).get("bandwidth")
        smoothing = (
            f", with smoothing over ±{width:.3g} {frequency_unit(manifest)}" if width else ""
        )
        yield f"Band {band_title(manifest, name)} was analysed{smoothing}."
    yield (
        "The evidence for an edge was the Kullback–Leibler divergence caused by removing it "
        "(Matsuda, 2006; Wolstenholme and Walden, 2015)"
        + (
            ", with the channels of a region taken together (Tugnait, 2020)"
            * bool(own.get("nodes"))
        )
        + (", restricted to lagged coupling" if own["coupling"] == "lagged" else "")
        + (
            ", referred to a null distribution calibrated for finite samples."
            if own["null"] == "calibrated"
            else ", referred to its asymptotic normal distribution."
        )
    )
    yield (
        f"{_SEARCHES[own['search']]} at α = {config['alpha']:g}, with "
        f"{_CORRECTIONS[config['correction']]} over the pairs of {_family(manifest)}."
    )
    lagged = "lagged " if own["coupling"] == "lagged" else ""
    yield f"Strength is the {lagged}squared partial coherence over the band, corrected for bias."


def _static(manifest: Mapping[str, Any]) -> Iterator[str]:
    config = manifest["config"]
    own = config["static"]
    marginal = own["method"] == "sin" and own.get("marginal")
    yield (
        f"A {'marginal' if marginal else 'conditional'}-independence graph on "
        f"{count(len(manifest['nodes']), 'node')} was estimated for each table, with "
        f"{_software(manifest)}."
    )
    if rows := {row["quality"].get("used_rows") for row in manifest["recordings"]} - {None}:
        span = " to ".join(f"{number:,}" for number in sorted({min(rows), max(rows)}))
        yield f"Each graph used {span} rows."
    if own["method"] == "lasso":
        penalty = own.get("penalty", "bic")
        choice = f"chosen by {_PENALTIES[penalty]}" if penalty in _PENALTIES else f"of {penalty}"
        yield (
            "Edges were selected by the multi-attribute graphical lasso (Kolar et al., 2014), with "
            f"a penalty {choice}. This selection carries no error guarantee."
        )
        if own.get("covariance", "pearson") != "pearson":
            yield f"The covariance was estimated from ranks ({own['covariance']})."
    elif own["method"] == "sin":
        yield (
            "Edges were selected by simultaneous p-values (Drton and Perlman) at "
            f"α = {config['alpha']:g}."
        )
    else:
        yield (
            "Each edge was tested against the complete graph by its deviance (Tugnait, 2020) at "
            f"α = {config['alpha']:g}, with {_CORRECTIONS[config['correction']]}."
        )
    bias = "" if own["method"] == "lasso" else ", corrected for bias"
    yield f"Strength is the squared {'' if marginal else 'partial '}correlation{bias}."


def _known_edges(manifest: Mapping[str, Any]) -> Iterator[str]:
    for state in ("present", "absent"):
        if pairs := manifest["config"][manifest["kind"]].get(f"known_{state}"):
            yield f"{count(len(pairs), 'edge')} taken as {state} in advance went untested."


def _groups(manifest: Mapping[str, Any], summary: Mapping[str, Any]) -> Iterator[str]:
    sizes = [
        f"{group['name']} ({count(group['n_recordings'], 'recording')} from "
        f"{count(group['n_subjects'], 'subject')})"
        for group in summary["groups"]
    ]
    if manifest["kind"] == "static":
        sizes = [f"{g['name']} ({count(g['n_recordings'], 'table')})" for g in summary["groups"]]
    excluded = sum(row["status"] != "ok" for row in manifest["recordings"])
    after = f", after {count(excluded, 'exclusion')}" if excluded else ""
    yield f"The analysis covered {listing(sizes, len(sizes)) or 'no recordings'}{after}."
    yield (
        "The percentage with each edge was taken over the graphs in which that pair was tested, "
        "with a 95% score interval (Wilson, 1927)."
    )
    designs = list(dict.fromkeys(comparison["design"] for comparison in summary["comparisons"]))
    if not designs:
        yield "No groups were compared."
        return

    def by_design(names: Mapping[str, str]) -> str:
        if len(designs) == 1:
            return names[designs[0]]
        return " or ".join(f"{names[design]} ({design} groups)" for design in designs)

    yield "The subject was the unit of every test, and all tests were two-sided."
    for each in summary["comparisons"]:
        only = "only " if each["n_paired"] else ""
        subjects = {
            "recorded in both": each["n_paired"],
            f"{only}in {each['group1']}": each["n_only1"],
            f"{only}in {each['group2']}": each["n_only2"],
        }
        used = [f"{number} subjects {where}" for where, number in subjects.items() if number]
        yield f"The comparison of {each['group2']} with {each['group1']} used {listing(used)}."
    if any(group["n_recordings"] > group["n_subjects"] for group in summary["groups"]):
        yield (
            "Of a subject's repeated recordings in one group, strength and density were averaged "
            "and presence was taken from the first."
        )
    yield (
        f"Presence was compared by {by_design(_EXACT_TESTS)}, with "
        f"{_CORRECTIONS[summary['correction']]}."
    )
    yield (
        f"Strength was compared by {by_design(_STATISTICS)}, on the normal scale, against the "
        f"maximum over all edges in {summary['n_permutations']:,} permutations that respected any "
        f"pairing (seed {summary['seed']}; Winkler et al., 2014)."
    )
    yield (
        "The same permutations tested overall density, and the network-based statistic (Zalesky "
        "et al., 2010): the number of connected edges that differ in one direction at "
        f"p < {summary['nbs_threshold']:g}."
    )
    if designs != ["paired"]:
        yield (
            "To allow for unequal variances, unpaired subjects were both relabelled and, "
            "separately, had the signs of their residuals flipped; the larger p-value was kept."
        )
    if summary["covariates"]:
        yield (
            f"The permutation tests were adjusted for {listing(summary['covariates'], 99)} by "
            "permuting residuals (Freedman and Lane, 1983), leaving out any recording with a "
            "missing value. The tests of presence were not adjusted."
        )
    spans_bands = summary["family"] == "all" and len(manifest["bands"]) > 1
    if len(summary["comparisons"]) > 1 or spans_bands:
        yield (
            "Permutation p-values were further multiplied by the number of comparisons"
            f"{' and of bands' if spans_bands else ''}."
        )
    yield (
        f"Each of the four tests was corrected as a family of its own, over {_family(manifest)}, "
        f"and reported at α = {summary['alpha']:g}."
    )


def _family(manifest: Mapping[str, Any]) -> str:
    if len(manifest["bands"]) == 1:
        return "the whole graph"
    return "all bands together" if manifest["config"]["family"] == "all" else "each band separately"
