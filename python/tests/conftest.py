"""Each test runs in an empty folder, and must leave no temporary file behind."""

import tempfile
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def empty_folders(tmp_path, monkeypatch):
    work = tmp_path / "work é"
    temporary = tmp_path / "temporary é"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    yield
    assert not [path for path in temporary.glob("epimpc*") if not (path / "report.html").exists()]


@pytest.fixture
def regulator():
    """With x' = u and the cost x² + u², the best control is -tanh(T - t) x, and the least cost is tanh(T) x(0)²."""
    return {
        "model": {
            "parameters": {"x0": 1},
            "states": {"x": "x0"},
            "controls": {"u": {"min": -5, "max": 5}},
            "dynamics": {"x": "u"},
        },
        "objective": {"running": "x^2 + u^2"},
        "horizon": 2,
        "mpc": {"period": 0.5, "horizon": "shrinking"},
    }


@pytest.fixture(scope="session")
def simulated_outbreak():
    """Daily cases, simulated with beta = 0.42."""
    return Path(__file__).resolve().parents[2] / "examples/simulated-outbreak.csv"
