import importlib
from pathlib import Path

import pytest

import relcal


@pytest.fixture(scope="package")
def models():
    """The module of models, on the path that spawned workers inherit."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)
        yield importlib.import_module("parallel_models")


@pytest.fixture
def with_model(simple):
    def study(g, vectorised=False):
        return simple | {"limit_state": {"g": relcal.Function(g, vectorised=vectorised), "solve_for": "z"}}

    return study
