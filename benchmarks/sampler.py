"""Effective samples of the common amplitude per CPU second: ptafp, and enterprise with the stock jumps."""

import tempfile
import time
from pathlib import Path

import ptafp
from benchmarks.arrays import SIMULATED_MODEL, simulated
from ptafp.inference.convergence import effective_sizes
from ptafp.inference.sampling.blocks import NoiseChain
from ptafp.reduction.modelled import modelled


def _ours(pulsars: list, options: ptafp.SamplerOptions) -> tuple[dict[str, float], ptafp.Chain]:
    """Timed from the TOAs to the finished chain folder: reduction, warm-up, diagnostics and writing."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        chain = ptafp.sample(pulsars, folder, model=SIMULATED_MODEL, sampler=options)
        seconds = time.process_time() - start
    sizes = {name: values["ess_bulk"] for name, values in chain.diagnostics["parameters"].items()}
    others = min(size for name, size in sizes.items() if not name.startswith("gw_"))
    return {
        "cpu_s": seconds,
        "ess": sizes["gw_log10_A"],
        "ess_gamma": sizes["gw_gamma"],
        "ess_other": others,
    }, chain


def sampler(peer_minutes: float) -> dict[str, dict[str, float]]:
    from ptafp.inference.sampling.enterprise_route import EnterpriseRoute

    pulsars, _ = simulated()
    short, _ = _ours(pulsars, ptafp.SamplerOptions())
    long, chain = _ours(pulsars, ptafp.SamplerOptions(ess_common=2000))
    # The peer starts from a posterior draw, and is not charged for building its model.
    _, model = modelled(pulsars, dict(zip(chain.names[:-4], chain.samples[-1].tolist(), strict=False)), SIMULATED_MODEL)
    route = EnterpriseRoute(pulsars, model, ptafp.SamplerOptions().bounds(model.red))
    with tempfile.TemporaryDirectory() as folder:
        stock = NoiseChain(route, Path(folder), 0, most_blocks=3000)
        stock.extend(1)
        start = time.process_time()
        while time.process_time() - start < 60 * peer_minutes:
            stock.extend(stock.blocks + 1)
        seconds = time.process_time() - start
    samples = stock.samples
    sizes = effective_sizes(samples)
    peer = {
        "cpu_s": seconds,
        "ess": float(sizes[-1]),
        "ess_other": float(sizes[:-2].min()),
        "steps": len(samples) * route.thin,
    }
    return {"short": short, "long": long, "peer": peer}
