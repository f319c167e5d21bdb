import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# GGLasso is slow to compile. MNE loads numba too, so this must be set before any test runs.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
os.environ.setdefault("MNE_USE_NUMBA", "false")  # or its head models would run as plain loops
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    """The public recordings and tables kept beside the checkout. CI must have them."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared/data is missing, and CI must run the tests on real data")
        pytest.skip("../shared/data, the public recordings and tables, is not present")
    return path


@pytest.fixture(scope="session")
def head(shared_data, tmp_path_factory):
    """The options for a quick head. Its forward solutions stay out of the user's cache."""
    from tests.heads import coarse_subject

    with pytest.MonkeyPatch.context() as patch:
        store = tmp_path_factory.mktemp("cache")
        patch.setattr("platformdirs.user_cache_path", lambda name: store)
        yield coarse_subject(tmp_path_factory.mktemp("subjects"))
