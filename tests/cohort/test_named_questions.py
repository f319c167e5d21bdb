import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group


def test_planned_names_are_checked_first_and_changing_them_estimates_nothing(lab):
    for index in range(6):
        raw = lab.raw(15)
        raw.info["bads"] = ["O2"] * (index == 0)
        lab.add(f"s{index}", raw)

    def run(**group):
        lab.run(common_channels=True, group={"n_permutations": 100, "alpha": 0.2, **group})
        write_group(lab.out / "cohort.json")
        return lab.times(".work/estimate/*/*.h5")

    with pytest.raises(ggmts.InputError, match=r"'Fp3', which is not a node. Did you mean F"):
        run(planned={"front": {"among": ["Fp1", "Fp3"]}})
    with pytest.raises(ggmts.InputError, match="The names are: a, b"):
        run(comparisons=[["a", "c"]])
    assert not lab.times(".work/estimate/*")

    before = run(covariates=["downweighted"])
    assert before == run(planned={"back": {"among": ["O1", "O2", "T3"], "band": "broad"}}) != {}
    assert "names O2, which the analysis left out" in (lab.out / "group/summary.json").read_text()
    planned = pd.read_csv(lab.out / "group/planned.tsv", sep="\t")
    assert planned["p_value"].notna().all()
