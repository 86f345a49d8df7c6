"""Timed work on one core: scans by ptafp and by fastfp, the likelihood, and matrix multiplication."""

import os
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import ptafp
from benchmarks import arrays
from ptafp.common import store
from ptafp.likelihood.jax_solver import ScanLayout


def _seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def store_simulated(path: str) -> dict:
    """Simulating is no part of a scan, so both sides load the array."""
    store.save(path, arrays.simulated())
    return {}


def _case(data: str) -> tuple[list, object, ptafp.ModelOptions, dict[str, float], int]:
    """Pulsars, noise, model, the values to draw around, and the number of frequencies. `data` is "real" or a file."""
    if data != "real":
        pulsars, values = store.load(data)
        return pulsars, values, arrays.SIMULATED_MODEL, values, 50
    from ptafp.reduction.modelled import modelled

    pulsars = arrays.real(arrays.FIVE_REAL)
    model = modelled(pulsars, arrays.REAL_NOISE, arrays.REAL_MODEL)[1].red
    return pulsars, arrays.REAL_NOISE, arrays.REAL_MODEL, {name: model.given[name] for name in model.free}, 30


def _flops(layout: ScanLayout) -> float:
    """Of one draw of one pulsar: forming K, factoring it, and solving."""
    forming = sum(2 * rows.size * later_rows.shape[1] for rows, later_rows in layout.bands)
    return forming + len(layout.groups[0]) ** 3 / 3 + sum(len(group) * group.size for group in layout.groups)


def our_scan(data: str, draws: int, repeats: int = 0) -> dict:
    """A first scan, which compiles, and then `repeats` timed ones."""
    pulsars, noise, model, values, count = _case(data)
    search = ptafp.prepare(pulsars, noise, model, frequencies=count, chain=arrays.scattered(values, draws))
    result = {"first_draw": ptafp.scan(search).two_fp[0].values.tolist()}
    if repeats:
        flops = sum(map(_flops, search.kernel._layouts.values()))
        result |= {"draw_s": _seconds(lambda: ptafp.scan(search), repeats) / draws, "flops": flops}
    return result


def peer_scan(data: str, draws: int) -> dict:
    """Batches of 100. The first compiles, and the others are timed."""
    from benchmarks.fastfp_peer import fastfp_scan
    from ptafp.common.pulsar import array_interval

    pulsars, noise, model, values, count = _case(data)
    scan = fastfp_scan(pulsars, noise, model, np.arange(1, count + 1) / array_interval(pulsars)[1])
    fixed = {"gw_gamma": np.full(100, model.common_gamma)} if model.common_gamma else {}
    first, *others = (
        dict(zip(values, rows.T, strict=True)) | fixed
        for rows in np.split(arrays.scattered(values, draws).samples, draws // 100)
    )
    first_draw, remaining = scan(first)[0].tolist(), iter(others)
    return {"first_draw": first_draw, "draw_s": _seconds(lambda: scan(next(remaining)), len(others)) / 100}


def dgemm() -> dict:
    matrix = np.random.default_rng(0).standard_normal((1000, 1000))
    return {"flops": 2e9 / _seconds(lambda: matrix @ matrix, 21)}


def others() -> dict:
    """The likelihood, and a correlated draw beside an ordinary one of the same model."""
    from ptafp.likelihood.lanes import LaneSolver, operations

    pulsars, values = arrays.simulated()
    search = ptafp.prepare(pulsars, values, arrays.SIMULATED_MODEL, frequencies=1)
    likelihood = LaneSolver(search.array)
    model = ptafp.ModelOptions(common_components=14, unit_efac=True)
    correlated = ptafp.prepare(pulsars, values, model, chain=arrays.scattered(values, 1000))
    ptafp.scan(correlated)
    return {
        "likelihood_s": _seconds(lambda: likelihood.log_likelihoods(search.draws.point), 500),
        "likelihood_flops": sum(operations(pulsar.basis.shape) for pulsar in search.array.pulsars),
        "ordinary_s": _seconds(lambda: ptafp.scan(correlated)) / 1000,
        "correlated_s": _seconds(lambda: ptafp.correlated_fp(correlated, max_draws=9)) / 10,
    }


def _cost(work: Callable[[], object]) -> dict:
    """The most memory that NumPy holds in a first run, which also compiles, and the time of later ones.

    `system_s` is the part of that time in the operating system, which clears each page of fresh memory.
    """
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    before = os.times()
    for _ in range(5):
        work()
    user_s, system_s = np.subtract(os.times(), before)[:2]
    return {"seconds": user_s + system_s, "system_s": system_s, "bytes": peak}


def growth(copies: int = 1, draws: int = 200) -> dict:
    """Reduce and scan copies of 15 pulsars."""
    pulsars, values = arrays.simulated(copies, 15)
    chain = arrays.scattered(values, draws)
    return _cost(
        lambda: ptafp.scan(ptafp.prepare(pulsars, values, arrays.SIMULATED_MODEL, frequencies=50, chain=chain))
    )


def many_toas(toas: int) -> dict:
    """Reduce one pulsar with ECORR, in epochs of 30 channels."""
    from tests import builders

    pulsar = builders.pulsar(epochs=toas // 30, channels=30)
    return _cost(lambda: ptafp.prepare([pulsar], builders.noise([pulsar], common=False)))
