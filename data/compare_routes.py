"""Read each pulsar of a release with PINT and with tempo2, and compare the two. docs/tempo2.md has the results.

    python data/compare_routes.py CLOCK_DIR DATA...

Both readings are scanned at k/T for k = 1…30, with T the pulsar's span. They share one noise model: an EFAC and
power laws of red and DM noise, at their maximum likelihood in tempo2's reading.
"""

import logging
import sys

import numpy as np
from scipy import linalg, optimize

import ptafp
from ptafp.common.units import REFERENCE_MHZ, YEAR_S, Array
from ptafp.data.sources import find_sources
from ptafp.data.timing import after_fit

MODES = 30
MODEL = ptafp.ModelOptions(red_components=MODES, dm_components=MODES, dm_convention="enterprise")


def fitted_noise(pulsar: ptafp.Pulsar) -> dict[str, float]:
    frequency_hz = np.repeat(np.arange(1, MODES + 1), 2) / pulsar.span_s
    waves = np.sin(2 * np.pi * np.outer(pulsar.toas_s, frequency_hz) + np.tile([0, np.pi / 2], MODES))
    chromatic = waves * (REFERENCE_MHZ / pulsar.radio_mhz[:, None]) ** 2
    columns = np.column_stack([waves, chromatic, pulsar.residuals_s]) / pulsar.errors_s[:, None]
    design = pulsar.design_matrix.toarray() / pulsar.errors_s[:, None]
    lengths = np.linalg.norm(design, axis=0)
    timing = linalg.orth(design[:, lengths > 0] / lengths[lengths > 0], rcond=1e-13)
    columns = np.linalg.qr(columns - timing @ (timing.T @ columns), mode="r")
    freedom = len(design) - timing.shape[1]

    def fit(values: Array) -> tuple[float, float]:
        """−2 ln L and the best EFAC, for (log10 A/EFAC, γ) of both processes."""
        shapes = [10**size * (frequency_hz * YEAR_S) ** (-gamma / 2) for size, gamma in values.reshape(2, 2)]
        sizes = np.append(np.concatenate(shapes) * np.sqrt(YEAR_S**3 / (12 * np.pi**2 * pulsar.span_s)), 1)
        diagonal = np.abs(np.linalg.qr(np.vstack([columns * sizes, np.eye(len(sizes))[:-1]]), mode="r").diagonal())
        return 2 * freedom * np.log(diagonal[-1]) + 2 * np.log(diagonal[:-1]).sum(), diagonal[-1] / np.sqrt(freedom)

    bounds = [(-18, -10), (0, 7)] * 2
    best = optimize.minimize(lambda values: fit(values)[0], [-13, 3, -13, 3], bounds=bounds, tol=1e-6).x
    efac = fit(best)[1]
    values = {f"{backend}_efac".lstrip("_"): efac for backend in pulsar.backends.names}
    for kind, (size, gamma) in zip(("red_noise", "dm_gp"), best.reshape(2, 2), strict=True):
        values |= {f"{kind}_log10_A": size + np.log10(efac), f"{kind}_gamma": gamma}
    return {f"{pulsar.name}_{key}": float(value) for key, value in values.items()}


def compare(pint: ptafp.Pulsar, tempo2: ptafp.Pulsar) -> str:
    noise = fitted_noise(tempo2)
    frequency_hz = np.arange(1, MODES + 1) / tempo2.span_s
    searches = [ptafp.prepare([pulsar], noise, MODEL, frequencies=frequency_hz) for pulsar in (pint, tempo2)]
    ranks = [len(pint.toas_s) - search.array.pulsars[0].dimensions for search in searches]
    shares = [ptafp.scan(search).share_ml.values for search in searches]
    left_s, _ = after_fit(tempo2.design_matrix, pint.residuals_s - tempo2.residuals_s, tempo2.errors_s)
    rms_ns = 1e9 * np.sqrt(np.average(left_s**2, weights=tempo2.errors_s**-2))
    gap = np.abs(shares[0] - shares[1]).max()
    return f"{pint.name},{len(pint.toas_s)},{len(tempo2.toas_s)},{ranks[0]},{ranks[1]},{rms_ns:.1f},{gap:.3f}"


def main(clock_dir: str, *data: str) -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    print("pulsar,toas_pint,toas_tempo2,rank_pint,rank_tempo2,rms_difference_ns,largest_share_difference")
    routes = [
        ptafp.ReadOptions(toas="tim", ephemeris="DE440", clock_dir=clock_dir, timing_package=package)
        for package in ("pint", "tempo2")
    ]
    for source in find_sources(data, routes[0]):
        if source.par:
            try:
                pint, tempo2 = (ptafp.read_pulsars([source.par, source.path], route)[0] for route in routes)
                print(compare(pint, tempo2), flush=True)
            except ptafp.InputError as error:
                print(f"# {source.par}: {error}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
