import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def frame(rng):
    """Eighty samples of the chain a – b – c – d."""
    return pd.DataFrame(rng.standard_normal((80, 4)).cumsum(axis=1), columns=list("abcd"))


@pytest.fixture(scope="session")
def published():
    return json.loads(Path(__file__).with_name("published.json").read_text(encoding="utf-8"))
