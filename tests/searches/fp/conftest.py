import pytest

from ptafp.likelihood import scan_kernel as kernel


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that a few hundred draws span several."""
    monkeypatch.setattr(kernel, "_MOST_DRAWS", 128)
