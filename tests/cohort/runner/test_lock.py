import fcntl
import socket

import pytest

import ggmts
from ggmts.cohort.runner import launch


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(launch, "BEAT_SECONDS", 0.2)


def refused(folder):
    with pytest.raises(ggmts.InputError, match="another run"), launch.locked(folder):
        pass


def test_a_second_run_is_refused_until_the_first_ends(tmp_path):
    with launch.locked(tmp_path):
        refused(tmp_path)
    with launch.locked(tmp_path) as held:
        assert held
    assert not (tmp_path / "running").exists()


def test_so_is_one_on_a_machine_that_does_not_see_the_systems_lock(tmp_path, monkeypatch):
    with launch.locked(tmp_path):
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        monkeypatch.setattr(socket, "gethostname", lambda: "another node")
        refused(tmp_path)


def test_a_run_that_was_killed_elsewhere_is_taken_over(tmp_path):
    (tmp_path / "running").write_text("elsewhere 17")
    with launch.locked(tmp_path):
        assert (tmp_path / "running").read_text().startswith(socket.gethostname())
