"""The Bayes factor and the limit at one frequency beside QuickCW's, each with two standard errors within 5%.

QuickCW needs a chain under each prior. Each is cut short, and its time extrapolated from its error.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ptafp
from benchmarks.arrays import simulated
from benchmarks.process import call
from benchmarks.quickcw import MODEL, NO_PEER, after_burn_in, effective_size, has_peer, quickcw

FREQUENCY_HZ = 8e-9
ERROR = 0.025  # relative, of B and of the limit
_FAINT, _PRIOR = -15.5, (-18, -11)  # log10 h₀: below the first, a source leaves the likelihood as it is


def _data() -> tuple[list, dict[str, float]]:
    """Noise that both programs' models cover."""
    return simulated(components=MODEL.common_components)


def one_frequency() -> dict:
    """From the pulsars to the result."""
    pulsars, _ = _data()
    start = time.process_time()
    model = replace(MODEL, unit_efac=True, span="pulsar")
    search = ptafp.prepare(pulsars, (), model, frequencies=[FREQUENCY_HZ], fits_noise=True)
    result = ptafp.bayes_factors(search, scrambles=0, tolerance=0.25, background=False).isel(frequency_hz=0)
    names = ("log_bayes_factor", "log_bayes_factor_error", "strain_limit", "strain_limit_error")
    return {"cpu_s": time.process_time() - start} | {name: result[name].item() for name in names}


def _chain(prior: str) -> tuple[np.ndarray, float]:
    """QuickCW's strains and their time. It starts from the injected noise, without which it takes hours to settle."""
    pulsars, injected = _data()
    white = {f"{p.name}_{key}": value for p in pulsars for key, value in (("efac", 1.0), ("log10_tnequad", -20.0))}
    noise = white | {name.replace("gw_", "gwb_"): value for name, value in injected.items()}
    return after_burn_in(quickcw(pulsars, noise, (0.999 * FREQUENCY_HZ, 1.001 * FREQUENCY_HZ), prior))


def _peers_limit() -> tuple[float, str]:
    """The CPU seconds that it needs, and words on its chain."""
    strains, cpu_s = _chain("UL")
    low, limit, high = np.quantile(strains, [0.92, 0.95, 0.98])
    size, words = effective_size((strains > limit).astype(float), cpu_s)
    density = 0.06 / (np.log(10) * (high - low))  # of ln h₀
    error = np.sqrt(0.05 * 0.95 / size) / density
    return cpu_s * (error / ERROR) ** 2, f"a limit of {10**limit:.3g} ± {error:.1%}, from {words}"


def _peers_factor() -> tuple[float, str]:
    """The same for the Savage-Dickey ratio: the prior's share of faint sources over the posterior's."""
    strains, cpu_s = _chain("detection")
    is_faint = strains < _FAINT
    size, words = effective_size(is_faint.astype(float), cpu_s)
    share = is_faint.mean()
    factor = (_FAINT - _PRIOR[0]) / (_PRIOR[1] - _PRIOR[0]) / share
    error = np.sqrt((1 - share) / share / size)
    return cpu_s * (error / ERROR) ** 2, f"B = {factor:.3f} ± {error:.1%}, from {words}"


def cost() -> Iterator[str]:
    call("limit:one_frequency")  # compiles
    ours = call("limit:one_frequency")
    errors = ours["log_bayes_factor_error"], ours["strain_limit_error"] / ours["strain_limit"]
    yield (
        f"ptafp at one frequency: B = {np.exp(ours['log_bayes_factor']):.3f} ± {errors[0]:.1%} and a limit of "
        f"{ours['strain_limit']:.3g} ± {errors[1]:.1%}, in {ours['cpu_s']:.1f} CPU s"
        + ("" if max(errors) <= ERROR else ". That is NOT within 5%")
    )
    if not has_peer():
        yield NO_PEER
        return
    total_s = 0.0
    for measure in (_peers_limit, _peers_factor):
        needed_s, words = measure()
        total_s += needed_s
        yield f"QuickCW, without its start and burn-in: {words}. To 5% it needs {needed_s:.0f} CPU s."
    yield f"Together that is {total_s / ours['cpu_s']:.0f} times ptafp's time"
