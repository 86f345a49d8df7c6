"""Each of these fails when its patch in common/patches.py is no longer needed, or no longer takes hold."""

import inspect

import numpy as np
import pytest

import ptafp
from ptafp.common import patches
from ptafp.noise.model import build_model
from tests import builders


def test_ptmcmc_still_adapts_through_the_method_that_is_switched_off():
    sampler = patches.sampler_without_adaptation()
    assert "self._updateRecursive(" in inspect.getsource(sampler.PTMCMCOneStep)
    assert sampler._updateRecursive is not sampler.__base__._updateRecursive


def test_the_stock_jumps_still_need_mending(peers):
    from enterprise_extensions.sampler import JumpProposal

    from ptafp.inference.sampling.enterprise_route import enterprise_pta

    pulsars = builders.array(2)
    model = build_model(pulsars, [builders.noise(pulsars)], builders.MODEL)
    jumps = JumpProposal(enterprise_pta(pulsars, model, ptafp.SamplerOptions().bounds(model.red)))
    x = np.array([model.red.given[name] for name in model.red.free])
    assert "list(set(" in inspect.getsource(JumpProposal.__init__)
    with pytest.raises(TypeError):
        jumps.draw_from_red_prior(x, 0, 1)
    patches.mend_stock_jumps(jumps)
    assert (jumps.draw_from_red_prior(x, 0, 1)[0] != x).sum() == 1


@pytest.mark.parametrize("is_mended", [True, False])
def test_enterprise_still_keeps_a_rejected_prior_unless_it_is_mended(peers, monkeypatch, is_mended):
    from ptafp.inference.sampling import enterprise_route

    if not is_mended:
        monkeypatch.setattr(enterprise_route, "mend_stale_priors", lambda _: None)
    pulsars = builders.array(2)
    model = build_model(pulsars, [builders.noise(pulsars)], builders.MODEL)
    pta = enterprise_route.enterprise_pta(pulsars, model, ptafp.SamplerOptions().bounds(model.red))
    x = np.array([model.red.given[name] for name in model.red.free])
    first, other, again, other_again = (pta.get_lnlikelihood(point) for point in (x, x + 0.5, x, x + 0.5))
    assert other == other_again != first
    assert again == (first if is_mended else other)
