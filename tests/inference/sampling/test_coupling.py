"""The coupling takes draws of one region's grids to draws of another's, with the ratio that keeps any posterior."""

import numpy as np
import pytest

from ptafp.inference.grids.red_noise import Cells
from ptafp.inference.sampling.jumps import Coupling

PULSARS = 20_000  # all alike, so one step is that many trials
LOW, HIGH = np.zeros((PULSARS, 2)), np.ones((PULSARS, 2))
WEIGHTS = np.array([[[8.0, 1.0], [1.0, 0.0]], [[1.0, 1.0], [2.0, 6.0]]])
CHANCES = 0.96 * WEIGHTS.reshape(2, 4) / 10 + 0.04 / 4  # of each quarter, with the prior's share


def grid(weights, pulsars=PULSARS):
    return Cells(np.tile(weights, (pulsars, 1, 1)), LOW[:pulsars], HIGH[:pulsars], np.column_stack([LOW[0], HIGH[0]]))


def quarter(points):
    return (points > 0.5) @ [2, 1]


def test_draws_of_the_old_grid_become_draws_of_the_new_and_as_few_as_possible_move():
    rng, grids = np.random.default_rng(0), [grid(weights) for weights in WEIGHTS]
    before = grids[0](LOW, rng)[0]
    after, _ = Coupling(grids, before, rng)(before, 0, 1, rng)
    np.testing.assert_allclose(np.bincount(quarter(after)) / PULSARS, CHANCES[1], atol=0.012)
    assert (after == before).all(axis=1).mean() == pytest.approx(CHANCES.min(axis=0).sum(), abs=0.012)


def test_the_ratio_is_that_of_the_way_back_to_the_way_there():
    rng, grids = np.random.default_rng(0), [grid(weights, 1) for weights in WEIGHTS]
    coupling, first, last = Coupling(grids, LOW[:1], rng), np.full((1, 2), 0.25), np.full((1, 2), 0.75)
    there = [coupling(first, 0, 1, rng) for _ in range(3000)]
    ratios = [np.exp(log_ratio) for point, log_ratio in there if quarter(point) == 3]
    back = sum(quarter(coupling(last, 1, 0, rng)[0]).item() == 0 for _ in range(3000))
    assert ratios == pytest.approx([back / len(ratios)] * len(ratios), rel=0.04)
    assert ratios[0] > 1.2  # so a dropped ratio would fail


def test_a_pulsar_whose_grids_agree_is_left_alone():
    rng, grids = np.random.default_rng(0), [grid(WEIGHTS[0], 50), grid(WEIGHTS[0] + 0.02, 50)]
    before = rng.random((50, 2))
    after, log_ratio = Coupling(grids, before, rng)(before, 0, 1, rng)
    assert (after == before).all() and log_ratio == 0
