"""What programs written against ggmts can see.

Each `VERSION.json` is the output of this script under that release, given a folder that it had
analysed.
"""

import argparse
import dataclasses
import inspect
import json
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import ggmts


def arguments():
    """Return the parameters of each public function and method, and the members of each class."""
    found = {}
    for module in (ggmts, ggmts.simulate):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            found[name] = _parameters(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member in (m for m in dir(thing) if m[0] != "_"):
                    found[f"{name}.{member}"] = _parameters(getattr(thing, member))
    return found


def _parameters(thing):
    if not (inspect.isroutine(thing) or dataclasses.is_dataclass(thing)):
        return {}
    return {
        p.name: ["named" if p.kind is p.KEYWORD_ONLY else place, repr(p.default)]
        for place, p in enumerate(inspect.signature(thing).parameters.values())
    }


def flags():
    """Return each command's flags, with the number of words that each takes."""
    found = {}
    for command in ("estimate", "static", "nested", "run", "bids", "demo", "init"):
        parser = argparse.ArgumentParser()
        import_module(f"ggmts.cli.{command}").configure(parser)
        found[command] = {
            flag: action.nargs
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return found


def results():
    """Return the columns and keys of what the functions give."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4, 2000))
    x[1] += x[0]
    nodes = {"a": [0, 2], "b": [1, 3]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ggmts.AnalysisWarning)
        graphs = {
            "timeseries": ggmts.timeseries_graph(x, diagnostics=True),
            "measures": ggmts.timeseries_graph(x, measures=["coherence", "shrunk"]),
            "backward": ggmts.timeseries_graph(x, search="backward"),
            "deviance": ggmts.static_graph(x.T, nodes=nodes, interpret=True),
            "sin": ggmts.static_graph(x.T, method="sin"),
            "lasso": ggmts.static_graph(x.T, method="lasso"),
        }
        many = [ggmts.static_graph(part) for part in np.split(x.T, 10)]
        groups = ggmts.compare_groups(many, ["a", "b"] * 5, n_permutations=100)
    found = {f"{name} edges": list(graph.edges) for name, graph in graphs.items()}
    found |= {f"{name} info": list(graph.info) for name, graph in graphs.items()}
    for name in ("connectivity", "differences", "density", "networks", "info"):
        found[f"groups {name}"] = list(getattr(groups, name))
    return found | {"nested": list(vars(ggmts.nested_test(x.T, null=[(0, 1)])))}


def outputs(folder):
    """Return the columns and keys of a cohort's files."""
    tables = [folder / "recordings.tsv", *sorted(folder.glob("group/*.tsv"))]
    found = {path.name: list(pd.read_csv(path, sep="\t")) for path in tables}
    found["edges"] = list(pd.read_csv(next(folder.glob("graphs/*.tsv")), sep="\t"))
    manifest = json.loads((folder / "cohort.json").read_text(encoding="utf-8"))
    return found | {"cohort.json": list(manifest), "entry": list(manifest["recordings"][0])}


if __name__ == "__main__":
    complete = import_module("ggmts.cohort.runner.config").complete
    configs = {method: complete({"method": method})[0] for method in ("matsuda", "sin", "lasso")}
    parts = {"arguments": arguments(), "flags": flags(), "configs": configs}
    parts |= {"results": results(), "outputs": outputs(Path(sys.argv[1]))}
    blocks = [
        f'"{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items())
        for title, part in parts.items()
    ]
    print("{" + "\n},\n".join(blocks) + "\n}}")
