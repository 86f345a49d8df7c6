"""`ptafp fit-noise` on the 15-year pulsars, beside enterprise with PTMCMC on one of them."""

import argparse
import contextlib
import io
import os
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ptafp
from benchmarks.arrays import SHARED
from benchmarks.process import CORES, call, timed

PULSARS = SHARED / "data" / "ng15" / "hdf5"
ONE = "B1855+09"  # 7,758 TOAs, near the array's mean
TARGET_ESS = 100


def peer(minutes: float) -> dict[str, float]:
    """The usual single-pulsar analysis. It starts from ptafp's fit, so it pays for no burn-in."""
    from enterprise.signals import gp_signals, signal_base
    from enterprise_extensions import blocks

    from ptafp.inference.convergence import effective_sizes
    from ptafp.inference.sampling.enterprise_route import enterprise_pulsar, stock_sampler
    from ptafp.reduction.modelled import modelled

    (pulsar,) = ptafp.read_pulsars(PULSARS, ptafp.ReadOptions(pulsars=(ONE,)))
    began = time.process_time()
    fit = ptafp.fit_noise([pulsar]).noise
    ours_s = time.process_time() - began
    theirs = enterprise_pulsar(pulsar, modelled([pulsar], fit, None)[1])
    theirs.backend_flags = pulsar.backends.texts()[np.argsort(pulsar.toas_s, kind="stable")]
    signal = gp_signals.TimingModel(use_svd=True) + blocks.red_noise_block(components=30)
    pta = signal_base.PTA([(signal + blocks.white_noise_block(vary=True, inc_ecorr=True))(theirs)])
    bounds = np.array([[each.prior._defaults[end] for end in ("pmin", "pmax")] for each in pta.params])
    start = np.clip([fit[name] for name in pta.param_names], bounds[:, 0] + 0.01, bounds[:, 1] - 0.01)
    began = time.process_time()
    for shift in np.linspace(0, 0.005, 10):
        pta.get_lnlikelihood(start + shift)
    steps = max(int(60 * minutes / (time.process_time() - began) / 100), 1) * 1000
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        sampler = stock_sampler(pta, Path(folder))
        began = time.process_time()
        sampler.sample(start, steps, SCAMweight=30, AMweight=15, DEweight=50)
        seconds = time.process_time() - began
        samples = np.loadtxt(Path(folder, "chain_1.txt"))[:, : len(start)]
    return {"cpu_s": seconds, "steps": steps, "ess": float(effective_sizes(samples).min()), "ours_s": ours_s}


def growth(epochs: int) -> dict[str, float]:
    """A pulsar with 30 TOAs in each epoch, two backends and 30 red-noise components."""
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(53000, 58000, epochs)).repeat(30)
    years, errors = (days - days.mean()) / 365.25, rng.uniform(3e-7, 2e-6, len(days))
    noise = 1.1 * errors * rng.standard_normal(len(days)) + 2e-7 * rng.standard_normal(epochs).repeat(30)
    design, backends = np.vander(years, 3), np.where(np.arange(epochs) % 2, "A", "B").repeat(30)
    radio_mhz = np.full(len(days), 1400.0)
    pulsar = ptafp.Pulsar(
        "P", days * 86400, noise + 1e-6 * np.sin(years), errors, radio_mhz, design, [1, 0, 0], backends
    )
    ptafp.fit_noise([pulsar])  # imports, and the first touch of the memory
    began = os.times().user  # the system's time for fresh memory varies severalfold on a busy machine
    ptafp.fit_noise([pulsar])
    seconds = os.times().user - began
    tracemalloc.start()
    ptafp.fit_noise([pulsar])
    return {"seconds": seconds, "bytes": tracemalloc.get_traced_memory()[1]}


def fit_noise(options: argparse.Namespace) -> Iterator[str]:
    one, ten = (call("fit_noise:growth", epochs=epochs) for epochs in (1000, 10_000))
    yield (
        f"A noise fit of ten times the TOAs (30,000 to 300,000): {ten['seconds'] / one['seconds']:.1f} times the user "
        f"time, and {ten['bytes'] / one['bytes']:.1f} times the memory"
    )
    if not PULSARS.is_dir():
        yield f"Skipped the 15-year fit: there is no {PULSARS}. Set PTAFP_TEST_DATA."
        return
    with tempfile.TemporaryDirectory() as out:
        run = timed(["-m", "ptafp", "fit-noise", str(PULSARS), "--out", out], CORES[:2])
    yield (
        f"`ptafp fit-noise` of {len(list(PULSARS.iterdir()))} 15-year pulsars on {len(CORES[:2])} cores: "
        f"{run['wall_s']:.0f} s, and {run['peak_mb']:.0f} MB in its largest process"
    )
    run = call("fit_noise:peer", minutes=options.peer_minutes)
    yield (
        f"For {ONE} alone, {run['ours_s']:.1f} s. enterprise with PTMCMC takes {run['cpu_s']:.0f} s for "
        f"{run['steps']:,} steps and {run['ess']:.0f} effective samples of its slowest parameter, which is "
        f"{run['cpu_s'] * TARGET_ESS / run['ess'] / 60:.0f} minutes for {TARGET_ESS}"
    )
