import pytest

from ptafp.likelihood import jax_solver


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that a few hundred draws span several."""
    monkeypatch.setattr(jax_solver, "_MOST_DRAWS", 128)
