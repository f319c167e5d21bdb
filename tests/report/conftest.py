import numpy as np
import pytest

from ggmts.group.step import write_group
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
            "warnings": ["<b>noisy</b>"] * (index == 3),
        }
        recordings.append((entries, dict(zip(["../$a$", "@b"], to_strength(latent), strict=True))))
    lost = {"id": "=3+3", "group": "gone", "status": "excluded", "reason": "<b>truncated</b>"}
    config = {"group": {"n_permutations": 500}}
    folder = tmp_path_factory.mktemp("awkward")
    manifest = write_cohort(folder, nodes, [*recordings, (lost, {})], config=config)
    write_group(manifest)
    write_report(manifest)
    return folder
