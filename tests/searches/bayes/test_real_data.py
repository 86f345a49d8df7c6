import numpy as np
import pytest

from benchmarks import bayes


@pytest.mark.slow
def test_limit_maps_agree_with_nanogravs(shared):
    """At 2.3, 5.9 and 14.9 nHz. docs/real-data.md has all bins."""
    _, _, limits, ratios, correlations = np.array(list(bayes.beside_published([5, 11, 17]))).T
    assert np.abs(ratios - 1).max() < 0.35
    assert correlations.min() > 0.8
    assert 7e-15 < limits[1] < 9e-15  # they give 8e-15
