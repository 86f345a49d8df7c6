"""Every change that ptafp makes to another library's internals. Each has a test that fails once it stops applying."""

import sys
from functools import cache, partial
from typing import Any


@cache
def prepare_xarray() -> None:
    """xarray looks once for the units library `pint`, finds the pulsar package, and spends 1.4 s loading it."""
    import xarray as xr

    if "pint" not in sys.modules:
        sys.modules["pint"] = None  # type: ignore[assignment]
        try:
            xr.Dataset({"value": ("index", [0.0])}, {"index": [0]}).load().mean()
        finally:
            del sys.modules["pint"]


def sampler_without_adaptation() -> Any:
    """PTSampler less its covariance update: a Python loop over the samples, which none of ptafp's jumps needs."""
    from PTMCMCSampler.PTMCMCSampler import PTSampler

    class Sampler(PTSampler):  # type: ignore[misc,unused-ignore]
        def _updateRecursive(self, *_: int) -> None:
            pass

    return Sampler


def mend_stock_jumps(jumps: Any) -> None:
    """Make enterprise_extensions' JumpProposal repeatable, and able to run on NumPy 2.4."""
    # Its jumps call float() on a log density, which is an array of one when the parameter is a slice.
    jumps.pmap = {name: where.start for name, where in jumps.pmap.items()}
    # They also choose from lists made from sets, whose order differs from run to run.
    jumps.snames = {name: sorted(group, key=str) for name, group in jumps.snames.items()}


def mend_stale_priors(pta: Any) -> None:
    """Stop enterprise 3.5 from giving a wrong likelihood when a process returns to its last values but one.

    A process remembers the last two sets of values for which it computed its Φ, but keeps only the last Φ. So after a
    rejected jump it goes on with the rejected one. Remembering one set is right.
    """

    def construct(signal: Any, params: Any) -> None:
        type(signal)._construct_prior(signal, params)
        remembered = getattr(signal, "_cache_list__construct_prior", [])
        if len(remembered) > 1:
            del signal._cache__construct_prior[remembered.pop(0)]

    for signal in pta.signals.values():
        if hasattr(signal, "_construct_prior"):
            signal._construct_prior = partial(construct, signal)
