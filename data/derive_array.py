"""Derive data/array.csv from NANOGrav's public data and the paper's red-noise table.

    python data/derive_array.py DATA_FOLDER PAPER_TEX

DATA_FOLDER has ng15/{par,hdf5,noise} and ng12p5/{narrowband,noise}. docs/simulations.md gives the method.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.table import ArrayRow
from ptafp.common.files import write_text
from ptafp.data import pint_setup
from ptafp.data.conventions import possible_conventions
from ptafp.data.parfile import ParFile, is_fitted, read_par
from ptafp.data.pint_model import PintModel

CREDIT = """\
# Derived by data/derive_array.py. Timing solutions and white noise: the NANOGrav 15-year (Agazie et al. 2023)
# and 12.5-year (Alam et al. 2021) data sets. Red noise: Sardesai, Freedman, Vigeland & Witt, arXiv:2511.01919.
"""
CADENCE_DAYS = 14.0
BAND_HZ = np.linspace(20e-9, 100e-9, 17)
WHITE_ONLY = ptafp.ModelOptions(red_components=0, ignore_noise=("*red_noise*",))
TERMS = {
    "spin": "F0",
    "position": "ELONG|RAJ",
    "proper_motion": "PMELONG|PMRA",
    "parallax": "PX",
    "orbit": "A1",
}


def paper_red_noise(paper: Path) -> dict[str, tuple[float, float]]:
    """(log10 A, γ) by pulsar."""
    text = paper.read_text().replace("$-$", "-")
    cells = re.findall(r"([BJ]\d{4}[+-]\d+) *& *([\d.]+) *& *(-[\d.]+)", text)
    return {name: (float(amplitude), float(gamma)) for name, gamma, amplitude in cells}


def information(pulsar: ptafp.Pulsar, noise: list[Path], options: ptafp.ModelOptions) -> float:
    """The median over the band of (sin|sin) + (cos|cos) under white noise, after the timing-model fit."""
    reduced = ptafp.prepare([pulsar], noise, options, frequencies=BAND_HZ).array.pulsars[0]
    return float(np.median((reduced.sinusoids**2).sum(axis=(1, 2))))


def white_noise_us(row: ArrayRow, real: ptafp.Pulsar, noise: Path) -> float:
    """The TOA error at which the simulated cadence measures a sinusoid as well as the real TOAs do."""
    start, end = real.toas_s.min() / 86400, real.toas_s.max() / 86400
    (unit,) = NativeEngine([replace(row, start_mjd=start, end_mjd=end, white_noise_us=1.0)], CADENCE_DAYS).pulsars
    simulated = information(unit, [], replace(WHITE_ONLY, unit_efac=True))
    return float(np.sqrt(simulated / information(real, [noise], WHITE_ONLY)))


def distance(par: ParFile) -> tuple[float, str]:
    """1/parallax where that is measured to 3σ, and otherwise enterprise's default of 1 kpc."""
    for words in par.timing:
        if words[0] == "PX" and len(words) > 3 and float(words[1]) > 3 * float(words[3]):
            return 1 / float(words[1]), "parallax"
    return 1.0, "default"


def array_row(par: ParFile, red_noise: tuple[float, float]) -> ArrayRow:
    with pint_setup.pint_messages() as notes:
        x, y, z = PintModel.of(possible_conventions(par)[0], notes).position
    fitted = [words[0] for words in par.timing if is_fitted(words)]
    return ArrayRow(
        par.name,
        round(np.degrees(np.arctan2(y, x)) % 360, 5),
        round(np.degrees(np.arcsin(z)), 5),
        round(par.number("START"), 2),
        round(par.number("FINISH"), 2),
        np.nan,
        round(distance(par)[0], 3),
        tuple(term for term, pattern in TERMS.items() if any(re.fullmatch(pattern, name) for name in fitted)),
        par.orbital_period_days and round(par.orbital_period_days, 8),
        *red_noise,
    )


def derive(data: Path, paper: Path) -> pd.DataFrame:
    red_noise = paper_red_noise(paper)
    pars = {par.name: par for par in map(read_par, sorted((data / "ng15/par").glob("*.par")))}
    recent = ptafp.read_pulsars(data / "ng15/hdf5")
    absent = tuple(set(red_noise) - {pulsar.name for pulsar in recent})
    older = ptafp.read_pulsars(data / "ng12p5/narrowband", ptafp.ReadOptions(pulsars=absent)) if absent else []
    releases = (
        (recent, "15-year", data / "ng15/noise/15yr_wn_dict.json"),
        (older, "12.5-year", data / "ng12p5/noise/channelized_12p5yr_v3_full_noisedict.json"),
    )
    records = []
    for pulsars, release, noise in releases:
        for real in pulsars:
            row = array_row(pars[real.name], red_noise[real.name])
            derived = {
                "white_noise_us": float(f"{white_noise_us(row, real, noise):.3g}"),
                "timing_terms": "+".join(row.timing_terms),
                "white_noise_from": release,
                "distance_from": distance(pars[real.name])[1],
            }
            records.append(vars(row) | derived)
    return pd.DataFrame(records).sort_values("pulsar")


if __name__ == "__main__":
    table = derive(Path(sys.argv[1]), Path(sys.argv[2]))
    write_text(Path(__file__).with_name("array.csv"), CREDIT + table.to_csv(index=False))
