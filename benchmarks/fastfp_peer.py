"""fastfp, set up for the same data and model as ptafp. The tests compare values, and the benchmark speed."""

import os
from collections.abc import Callable

import numpy as np

from ptafp.common.pulsar import array_interval
from ptafp.reduction.modelled import modelled


def pin_to_one_core() -> None:
    """fastfp's nested LAPACK batches can deadlock XLA's thread pool on two cores. Call this before JAX starts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


class _Hashable:
    """fastfp makes its pulsars static arguments of jit."""

    def __init__(self, fields: object) -> None:
        self.__dict__.update(vars(fields))


def fastfp_scan(
    pulsars: list, noise: object, options: object, frequency_hz: np.ndarray
) -> Callable[[dict], np.ndarray]:
    """A function from a batch of draws, by parameter name, to 2Fp (draws, frequencies)."""
    import jax
    import jax.numpy as jnp
    from fastfp import nmfp, utils

    from ptafp.inference.sampling.enterprise_route import enterprise_pulsar

    pulsars, model = modelled(pulsars, noise, options)
    theirs = [_Hashable(enterprise_pulsar(pulsar, model)) for pulsar in pulsars]
    for pulsar in theirs:  # enterprise_extensions gives ECORR to NANOGrav's backends only
        pulsar.backend_flags = np.char.add(pulsar.backend_flags, "ASP")
    has_ecorr = any(white.ecorr_s.any() for white in model.white.values())
    values = {}
    for name, white in model.white.items():
        for code, (efac, equad_s, ecorr_s) in enumerate(zip(white.efac, white.equad_s, white.ecorr_s, strict=True)):
            values[f"{name}_b{code}ASP_efac"] = efac
            values[f"{name}_b{code}ASP_log10_t2equad"] = np.log10(max(equad_s / efac, 1e-20))
            values[f"{name}_basis_ecorr_b{code}ASP_log10_ecorr"] = np.log10(max(ecorr_s, 1e-20))
    counts = {"rn_comps": options.red_components, "gwb_comps": options.common_components}
    pta = utils.initialize_pta(theirs, values, simple_wn=not has_ecorr, inc_ecorr=has_ecorr, **counts)
    modes = jnp.repeat(jnp.arange(1, options.red_components + 1) / array_interval(pulsars)[1], 2)
    common = nmfp.CURN_container(modes[: 2 * options.common_components])
    signals = []
    for pulsar in theirs:
        ecorr = nmfp.GPEcorr_container(pulsar, _epoch_weights(pulsar), values) if has_ecorr else None
        signals.append(
            nmfp.RN_container(
                pulsar, modes, gp_ecorr=has_ecorr, ecorr_container=ecorr, add_curn=True, curn_container=common
            )
        )
    grams, variances, bases = utils.get_mats_nmfp(pta, values | dict(model.red.given))
    over_frequencies = jax.vmap(nmfp.NMFP(theirs, signals), (0, None, None, None, None))
    over_draws = jax.vmap(over_frequencies, (None, 0, None, None, None))
    return lambda draws: 2 * np.asarray(over_draws(jnp.asarray(frequency_hz), draws, variances, bases, grams))


def _epoch_weights(pulsar: _Hashable) -> list[np.ndarray]:
    from enterprise.signals.utils import create_quantization_matrix

    backends = np.unique(pulsar.backend_flags)
    return [create_quantization_matrix(pulsar.toas[pulsar.backend_flags == name])[1] for name in backends]
