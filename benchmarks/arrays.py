"""The data sets that are timed."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from ptafp.calibration.simulation.table import read_array
from ptafp.common.files import pipeline_folder

SHARED = Path(os.environ.get("PTAFP_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))
RELEASE = SHARED / "data" / "ng12p5"
SIMULATED_MODEL = ptafp.ModelOptions(red_components=50, common_components=50, unit_efac=True)
REAL_MODEL = ptafp.ModelOptions(common_components=5, common_gamma=13 / 3)
REAL_NOISE = [RELEASE / "noise" / name for name in ("channelized_12p5yr_v3_full_noisedict.json", "12p5yr_maxlike.json")]
# The first five by name. Their mean number of TOAs, which sets fastfp's cost, is near that of all 45.
FIVE_REAL = ("B1855+09", "B1937+21", "B1953+29", "J0023+0923", "J0030+0451")


def simulated(copies: int = 1, count: int | None = None, components: int = 150) -> tuple[list, dict[str, float]]:
    """The first realisation of the paper's array with red and common noise, and the injected values."""
    rows = read_array(pipeline_folder() / "data" / "array.csv")[:count]
    rows += [replace(row, pulsar=f"{row.pulsar}.{copy}") for copy in range(1, copies) for row in rows]
    engine, scenario = NativeEngine(rows, 14), Scenario(red_noise=True, common="uncorrelated", components=components)
    pairs = zip(engine.pulsars, engine.realise(scenario, None, 0), strict=True)
    return [replace(pulsar, residuals_s=residuals) for pulsar, residuals in pairs], scenario.noise_values(rows)


def real(names: tuple[str, ...] = ()) -> list:
    options = ptafp.ReadOptions(pulsars=names, exclude=("J1946+3417", "J2322+2057"))
    return ptafp.read_pulsars(RELEASE / "narrowband", options)


def scattered(values: dict[str, float], draws: int) -> ptafp.Chain:
    """Draws around these values. The cost of a scan does not depend on them."""
    samples = np.abs(list(values.values()) + 0.1 * np.random.default_rng(0).standard_normal((draws, len(values))))
    return ptafp.Chain(tuple(values), samples * np.sign(list(values.values())), burn_in=0)
