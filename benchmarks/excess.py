"""Does a refitted day ECORR absorb a source? The injection of docs/excess.md.

python -m benchmarks.excess NOISE_JSON
"""

import sys
from dataclasses import replace

import numpy as np

import ptafp
from benchmarks import arrays
from ptafp.common.pulsar import array_interval
from ptafp.inference.fitting.array import starting_terms
from ptafp.inference.fitting.choice import fit_terms
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.maximise import start
from ptafp.noise.model import build_model
from ptafp.noise.processes import sinusoids

BINS = (13, 21)  # 31.9 and 51.5 nHz, both at once
AMPLITUDE_S = 40e-9  # the rms of each sine and cosine amplitude, which differ from pulsar to pulsar


def shares(at: Marginal, waves: np.ndarray) -> np.ndarray:
    pairs = np.split(waves, len(BINS), axis=1)
    products = [(at.weighted_residuals @ pair, pair.T @ at.apply(pair)) for pair in pairs]
    return np.array([projection @ np.linalg.solve(gram, projection) for projection, gram in products])


def injection(pulsars: list[ptafp.Pulsar], noise: str) -> dict[str, np.ndarray]:
    """2Fp at the two frequencies, at the most likely noise."""
    model, rng = build_model(pulsars, [noise], arrays.REAL_MODEL).checked(), np.random.default_rng(0)
    origin_s, span_s = array_interval(pulsars)
    totals: dict[str, np.ndarray] = {}
    for pulsar in pulsars:
        waves = sinusoids(pulsar.toas_s - origin_s, np.array(BINS) / span_s)
        loud = replace(pulsar, residuals_s=pulsar.residuals_s + waves @ rng.normal(0, AMPLITUDE_S, 2 * len(BINS)))
        terms = starting_terms(pulsar, model, ptafp.FitOptions())
        white_only = fit_terms(loud, replace(terms, held=model.red.parameters))
        cases = {
            "noise held at its fit without the source": white_only.objective(start(white_only.objective)),
            "white noise and day ECORR refitted": white_only.at,
            "red noise refitted too": fit_terms(loud, terms, white_only).at,
        }
        totals = {name: totals.get(name, 0) + shares(at, waves) for name, at in cases.items()}
    return totals


if __name__ == "__main__":
    for name, two_fp in injection(arrays.real(), sys.argv[1]).items():
        print(f"{name}: {two_fp.round(1)}")
