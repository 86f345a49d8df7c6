"""Start QuickCW, the peer of the source's sampler and of the Bayes factor, and measure its chain."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import ptafp
from benchmarks.process import CORES
from ptafp.inference.convergence import MOST_R_HAT, effective_sizes, r_hats

PEER_CPU_S = 420
NO_PEER = (
    "QuickCW is skipped: it is not installed. Install nanograv/QuickCW, or name its Python in $PTAFP_QUICKCW_PYTHON."
)
MODEL = ptafp.ModelOptions(red_components=30, common_components=14, common_gamma=13 / 3, equad="tnequad")
_DISTANCE_KPC = (1.0, 0.2)  # enterprise's own default


def _peers_python() -> str:
    return os.environ.get("PTAFP_QUICKCW_PYTHON", sys.executable)


def has_peer() -> bool:
    return subprocess.run([_peers_python(), "-c", "import QuickCW"], capture_output=True).returncode == 0


def quickcw(pulsars: list, noise: dict, frequency_range: tuple[float, float], prior: str) -> dict:
    """QuickCW's chain of the strain, on the core that ours run on. It starts from any red noise in `noise`."""
    from tests.peer_models import as_enterprise  # it imports enterprise, which would count in our side's memory

    job = {
        "pulsars": [as_enterprise(pulsar, pdist=_DISTANCE_KPC) for pulsar in pulsars],
        "noise": noise,
        "frequency_range": frequency_range,
        "common_components": MODEL.common_components,
        "prior": prior,
        "cpu_s": PEER_CPU_S,
    }
    one_thread = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    with tempfile.NamedTemporaryFile(suffix=".pickle") as file:
        Path(file.name).write_bytes(pickle.dumps(job))
        words = [
            "taskset",
            "--cpu-list",
            str(CORES[-1]),
            _peers_python(),
            Path(__file__).with_name("quickcw_peer.py"),
            file.name,
        ]
        done = subprocess.run(words, env=os.environ | one_thread, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"QuickCW failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def after_burn_in(peer: dict) -> tuple[np.ndarray, float]:
    """The last three quarters of its log10 h₀, and their CPU seconds."""
    strains = np.array(peer["log10_strain"])
    return strains[len(strains) // 4 :], 0.75 * peer["cpu_s"]


def effective_size(values: np.ndarray, cpu_s: float) -> tuple[float, str]:
    """The effective number of a chain's values, and words on that."""
    size, r_hat = effective_sizes(values[:, None])[0], r_hats(values[None, :, None])[0]
    words = f"{size:.0f} effective samples in {cpu_s:.0f} CPU s, with R̂ = {r_hat:.2f}"
    if size < 100 or r_hat > MOST_R_HAT:
        words += ". It has not converged, so the ratio is rough"
    return size, words
