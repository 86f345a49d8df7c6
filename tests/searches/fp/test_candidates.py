from dataclasses import replace

import numpy as np
from scipy import stats

import ptafp
from tests import builders, dense
from tests.builders import MODEL, YEAR


def test_names_the_pulsar_that_carries_a_peak_and_marks_suspect_frequencies():
    frequencies = [1e-8, 1.3 / YEAR, 1.02 / YEAR, 4.5e-8, 2 / YEAR]
    pulsars = builders.array(4, epochs=80, channels=2)
    for index, frequency in ((0, 4.5e-8), (3, 2 / YEAR), (2, 1.3 / YEAR)):
        one = pulsars[index]
        pulsars[index] = replace(one, residuals_s=one.residuals_s + 3e-6 * np.sin(2 * np.pi * frequency * one.toas_s))
    pulsars[0] = replace(pulsars[0], orbital_period_days=1 / 4.5e-8 / 86400)
    pulsars[1] = replace(pulsars[1], orbital_period_days=YEAR / 2 / 86400)  # it does not contribute
    noise = builders.noise(pulsars)
    result = ptafp.candidates(ptafp.prepare(pulsars, noise, MODEL, frequencies=frequencies), threshold=0.999)

    table = result.swap_dims(candidate="candidate_hz").sel(candidate_hz=frequencies[1:])
    assert list(table.marks) == ["", "1/yr", "orbit of B1855+09", "2/yr"]
    assert list(table.loudest_pulsar[[0, 2, 3]]) == ["J1713+0747", "B1855+09", "J1909-3744"]
    assert list(result.p_local) == sorted(result.p_local.values)
    shares = dense.shares(pulsars, noise, MODEL, frequencies)
    np.testing.assert_allclose(result.share_mean, shares, rtol=1e-7)
    np.testing.assert_allclose(result.p_local_without, stats.chi2.sf(shares.sum(axis=0) - shares, 6), rtol=1e-6)
    without = stats.chi2.sf(shares.sum(axis=0) - shares.max(axis=0), 6)
    np.testing.assert_allclose(table.p_local_without_loudest, without[1:], rtol=1e-6)
