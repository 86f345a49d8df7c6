"""Random orbits of every binary model, against tempo2 itself and, in PINT's own files, against PINT.

A parameter is given, zero or missing at random, and fitted or not. Some belong to other models.
`PTAFP_TEST_SEEDS="1 2"` draws other orbits.
"""

import io
import os
import re

import numpy as np
import pytest
from pint.models import get_model
from pint.residuals import Residuals
from pint.toa import get_TOAs
from scipy import linalg

import ptafp
from ptafp.data import pint_model, pint_setup, rules
from tests.data.tempo2_cases import CIRCULAR, ECCENTRIC, EQUATORIAL, HEAD, KOPEIKIN, PAR, SPIN, run_many, tim, toas
from tests.data.test_tempo2_rules import read

SEEDS = [int(seed) for seed in os.environ.get("PTAFP_TEST_SEEDS", "0").split()]
ORBITS_PER_MODEL = 4
MJDS = [f"{mjd:.13f}" for mjd in 54000 + np.cumsum(np.random.default_rng(3).uniform(10, 70, 72))]
FILES = {"a.tim": tim(toas(MJDS, site="coe"))}
MODELS = ("BT", "BTX", "DD", "DDH", "DDK", "DDS", "DDGR", "ELL1", "ELL1H", "ELL1k", "T2")
RANGES = {
    "A1": (1, 12),
    "PB": (3, 40),
    "T0": (55000, 56000),
    "TASC": (55000, 56000),
    "ECC": (0.02, 0.6),
    "OM": (0, 360),
    "EPS1": (-1e-4, 1e-4),
    "EPS2": (-1e-4, 1e-4),
    "PBDOT": (-1e-10, 1e-10),
    "XPBDOT": (-1e-10, 1e-10),
    "A1DOT": (-1e-13, 1e-13),
    "EDOT": (-1e-14, 1e-14),
    "EPS1DOT": (-1e-14, 1e-14),
    "EPS2DOT": (-1e-14, 1e-14),
    "OMDOT": (0.1, 2),
    "XOMDOT": (1e-3, 1e-2),
    "GAMMA": (1e-5, 1e-4),
    "M2": (-0.3, 1),
    "SINI": (0.3, 0.98),
    "SHAPMAX": (1, 4),
    "H3": (2e-7, 1e-6),
    "H4": (1e-7, 2e-7),
    "STIG": (0.4, 0.9),
    "KIN": (30, 80),
    "KOM": (0, 360),
    "DR": (1e-6, 1e-5),
    "DTH": (1e-6, 1e-5),
    "A0": (1e-6, 1e-5),
    "B0": (1e-6, 1e-5),
    "FB1": (-1e-22, 1e-22),
    "FB2": (-1e-30, 1e-30),
    "PX": (-1, 3),
    "PMRA": (-20, 20),
    "PMDEC": (-20, 20),
}
SPELLINGS = {"ECC": "E", "A1DOT": "XDOT", "EDOT": "ECCDOT", "STIG": "STIGMA", "NHARM": "NHARMS", "FB0": "FB"}
_ECCENTRIC, _CIRCULAR = "ECC OM OMDOT GAMMA EDOT", "EPS1 EPS2 EPS1DOT EPS2DOT"
# For each model, the parameters that it must have, and those that it may have.
PARAMETERS = {
    "BT": ("T0", _ECCENTRIC),
    "BTX": ("T0", f"{_ECCENTRIC} FB1 FB2"),
    "DD": ("T0", f"{_ECCENTRIC} M2 SINI"),
    "DDH": ("T0 H3 STIG", _ECCENTRIC),
    "DDK": ("T0 KIN KOM", f"{_ECCENTRIC} M2"),
    "DDS": ("T0", f"{_ECCENTRIC} M2 SHAPMAX"),
    "DDGR": ("T0", "ECC OM XOMDOT XPBDOT"),
    "ELL1": ("TASC", f"{_CIRCULAR} M2 SINI FB1 FB2"),
    "ELL1H": ("TASC H3", f"{_CIRCULAR} H4 STIG"),
    "ELL1k": ("TASC", "EPS1 EPS2 OMDOT M2 SINI"),
    "T2": ("T0 ECC", "OM OMDOT GAMMA EDOT XPBDOT M2 SINI SHAPMAX KIN KOM DR DTH A0 B0"),
    "T2, circular": ("TASC EPS1", "EPS2 EPS1DOT EPS2DOT XPBDOT M2 SINI KIN KOM H3 H4 STIG A0 B0"),
}


def random_orbit(model, rng, with_strangers):
    """{keyword: (value, is fitted)}. Strangers are parameters of other models, which tempo2 reads and may not use."""
    needed, optional = (text.split() for text in PARAMETERS[model])
    values = {key: rng.uniform(*RANGES[key]) for key in ("A1", "PB", *needed)}
    for key in (*optional, "PBDOT", "A1DOT", "PX", "PMRA", "PMDEC"):
        state = rng.choice(["given", "zero", "missing"], p=[0.6, 0.2, 0.2])
        if state != "missing":
            values[key] = rng.uniform(*RANGES[key]) if state == "given" or key in ("KIN", "STIG", "H3") else 0.0
    if model == "T2" and rng.random() < 0.3:
        values["ECC"] = 0.0
    if not values.get("ECC"):  # the eccentricity must not drift below zero
        values.pop("EDOT", None)
    if model == "DDGR" or (model == "T2" and rng.random() < 0.25):
        values["M2"], values["MTOT"] = rng.uniform(1, 1.3), rng.uniform(2.4, 2.8)
        values["A1"] *= 0.5
    if model == "BTX" or (model == "ELL1" and rng.random() < 0.5):
        values["FB0"] = 1 / (values["PB"] * 86400)
        values["PB"] *= 1.001
        if not with_strangers or rng.random() < 0.5:
            del values["PB"]
    if "H4" in values and rng.random() < 0.5:
        values["NHARM"] = 7
    # tempo2 cannot fit SHAPMAX. And by a Shapiro or Kopeikin parameter that is idle, its derivative is arbitrary.
    fixed = {"NHARM", "SHAPMAX", *(("M2", "SINI") if {"H3", "SHAPMAX"} & set(values) else ())}
    fixed |= {"H3", "H4", "STIG"} if model == "T2, circular" and "H3" not in values else set()
    fixed |= {"STIG"} if "H4" in values else set()
    fixed |= {"H3"} if model == "T2, circular" and not {"H4", "STIG"} & set(values) else set()
    fixed |= {"KIN", "KOM"} if not ({"KIN", "KOM"} <= set(values) and {"PMRA", "PMDEC"} & set(values)) else set()
    orbit = {key: (value, rng.random() < 0.6 and key not in fixed) for key, value in values.items()}
    strangers = sorted(set(RANGES) - set(values) - {*optional, "PX", "PMRA", "PMDEC", "PB", "ECC", "EDOT"})
    for key in rng.choice(strangers, 3 * with_strangers, replace=False):
        orbit[str(key)] = (rng.uniform(*RANGES[key]), False)
    return orbit


def par_text(header, model, orbit, spellings=None):
    lines = (f"{(spellings or {}).get(key, key)} {value!r} {int(fitted)}\n" for key, (value, fitted) in orbit.items())
    return f"{HEAD}RAJ 12:34:00.0 1\nDECJ -70:07:00.0 1\n{SPIN}{header}BINARY {model.split(',')[0]}\n{''.join(lines)}"


def some_spellings(rng):
    return {key: other for key, other in SPELLINGS.items() if rng.random() < 0.5}


def span(design):
    """An orthonormal basis of the columns."""
    lengths = np.linalg.norm(design, axis=0)
    return linalg.orth(design[:, lengths > 0] / lengths[lengths > 0], rcond=1e-12)


def assert_same_timing(pulsar, residuals_s, design, text, tolerance_s, least_cosine):
    period_s = 1 / 300.123456789
    difference = pulsar.residuals_s - residuals_s
    difference = (difference - difference[0] + period_s / 2) % period_s - period_s / 2  # whole turns are no difference
    assert np.abs(difference - difference.mean()).max() < tolerance_s, text
    ours, theirs = span(pulsar.design_matrix.toarray()), span(design)
    assert ours.shape == theirs.shape, text
    assert linalg.svdvals(ours.T @ theirs).min() > least_cosine, text


def test_every_model_in_the_docs_is_drawn():
    (rule,) = (rule for rule in rules.RULES if rule.name == "Orbits")
    assert set(re.findall(r"\b(?:BT|DD|ELL1|T2)\w*", rule.meaning)) == set(MODELS) <= set(PARAMETERS)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", PARAMETERS)
def test_random_orbits_agree_with_tempo2(tempo2, model, seed, tmp_path):
    rng = np.random.default_rng([seed, *model.encode()])
    orbits = [random_orbit(model, rng, with_strangers=index % 2 == 1) for index in range(ORBITS_PER_MODEL)]
    headers = [f"EPHVER 5\nUNITS {rng.choice(['TCB', 'TDB'])}\n" for _ in orbits]
    texts = [par_text(header, model, orbit) for header, orbit in zip(headers, orbits, strict=True)]
    for header, orbit, theirs in zip(headers, orbits, run_many(texts, FILES), strict=True):
        text = par_text(header, model, orbit, some_spellings(rng))
        # tempo2's derivatives by these are approximate, so that only the rank can be compared.
        is_rough = any(orbit.get(key, (0, False))[1] for key in ("STIG", "H3", "H4", "MTOT", "KIN", "KOM"))
        least_cosine = -1 if is_rough or model == "DDGR" else 0.999
        assert_same_timing(
            read(tmp_path, text, FILES), theirs["residuals_s"], theirs["design"], text, 1e-8, least_cosine
        )


def by_pint(folder, text):
    """PINT's residuals and design matrix, with none of ptafp's translation in between."""
    with pint_setup.pint_messages(), pint_setup.offline():
        model = get_model(io.StringIO(text))
        pint_toas = get_TOAs(str(folder / "a.tim"), ephem="de440", include_bipm=False)
        residuals_s = Residuals(pint_toas, model, use_weighted_mean=False).time_resids.to_value("s")
        return residuals_s.astype(float), model.designmatrix(pint_toas)[0].astype(float)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", [model for model in MODELS if model not in ("T2", "BTX")])
def test_random_orbits_of_pints_agree_with_pint(model, seed, tmp_path):
    rng = np.random.default_rng([seed, *model.encode(), 1])
    header = "UNITS TDB\nCLOCK TT(TAI)\nPOSEPOCH 55500\n"
    for _ in range(ORBITS_PER_MODEL // 2):
        orbit = random_orbit(model, rng, with_strangers=False)
        # Keep to what PINT takes: no mixture of a period and frequencies, and none of the values that it refuses.
        gone = ["PBDOT"] if "FB0" in orbit or model == "DDGR" else []
        gone += ["FB1", "FB2"] if "FB0" not in orbit or "FB1" not in orbit else []
        gone += ["STIG"] if "H4" in orbit else []
        orbit = {key: entry for key, entry in orbit.items() if key not in gone}
        orbit |= {key: (abs(orbit[key][0]), orbit[key][1]) for key in ("M2", "PX") if key in orbit}
        if model == "DDS":
            orbit.setdefault("SHAPMAX", (2.0, True))
        text = par_text(header, model, orbit, some_spellings(rng))
        pulsar = read(tmp_path, text, FILES)
        # PINT drops OM with a zero eccentricity, and refuses DDK without a parallax. It is given next to none.
        for key in ["ECC"] * model.startswith("DD") + ["PX"] * (model == "DDK"):
            value, fitted = orbit.get(key, (0, False))
            orbit[key] = (value or 1e-20, fitted)
        assert_same_timing(
            pulsar, *by_pint(tmp_path, par_text(header, model, orbit, {"NHARM": "NHARMS"})), text, 2e-9, -1
        )


def timed(folder, orbit, par=PAR):
    return read(folder, f"{par}BINARY {orbit}", FILES)


def assert_alike(first, second, tolerance_s=2e-9):
    assert_same_timing(first, second.residuals_s, second.design_matrix.toarray(), "", tolerance_s, 0.999)


@pytest.mark.parametrize(("model", "line"), [("DD", "ECC 0\n"), ("T2", "")])
def test_an_orbit_without_eccentricity_keeps_its_periastron(model, line, tmp_path):
    orbit = ECCENTRIC.replace("OM 40 1\nECC 0.02 1\n", "OM 156\n")
    assert_alike(timed(tmp_path, f"{model}\n{orbit}{line}"), timed(tmp_path, f"DD\n{orbit}ECC 1e-11\n"))


@pytest.mark.parametrize(("model", "proper_motion"), [("T2", 0), ("DDK", 9)])
def test_kopeikin_terms_need_no_parallax(model, proper_motion, tmp_path):
    orbit = f"{model}\n{KOPEIKIN}KIN 71\nKOM 85\nSINI KIN\n"
    without = PAR.replace(EQUATORIAL, f"RAJ 12:34:00.0 1\nDECJ -70:07:00.0 1\nPMRA {proper_motion}\n")
    tiny = without + "PX 1e-6\n"
    assert_alike(timed(tmp_path, orbit, without), timed(tmp_path, orbit, tiny))


@pytest.mark.parametrize("par", [PAR, PAR.replace("EPHVER 5", "CLOCK TT(TAI)")], ids=["tempo2", "PINT"])
def test_t0_is_marginalised_in_an_orbit_given_by_frequencies(par, tmp_path):
    frequency_hz = 1 / (12.3 * 86400)
    series = ECCENTRIC.replace("PB 12.3", f"FB1 {-3e-12 * frequency_hz**2!r} 1\nFB0 {frequency_hz!r}")
    pulsar = timed(tmp_path, f"BT\n{series}", par)
    assert_alike(pulsar, timed(tmp_path, f"BT\n{ECCENTRIC}PBDOT 3e-12 1\n", par))
    assert "all zero" not in " ".join(pulsar.notes)


def test_a_stray_frequency_does_not_displace_pbdot(tmp_path):
    orbit = f"BT\n{ECCENTRIC}PBDOT 3e-10 1\n"
    pulsar = timed(tmp_path, f"{orbit}FB1 0 1\n")
    assert_alike(pulsar, timed(tmp_path, orbit))
    assert "as in tempo2, this BT orbit does not use the par file's FB1" in pulsar.notes


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        ("DD\n" + ECCENTRIC.replace("PB 12.3 1\n", ""), "BINARY DD needs PB or FB0"),
        ("DD\n" + CIRCULAR, "BINARY DD needs T0"),
        ("DDH\n" + ECCENTRIC + "H3 1e-6\n", "BINARY DDH needs STIG"),
        ("T2\n" + ECCENTRIC + "M2 2\nMTOT 1.5\n", "MTOT needs 0 < M2 < MTOT"),
    ],
)
def test_an_incomplete_orbit_is_refused(orbit, message, tmp_path):
    with pytest.raises(ptafp.InputError, match=rf"a\.par, line \d+: {message}"):
        timed(tmp_path, orbit)


@pytest.mark.parametrize(("line", "change"), [("OM 156", "changes it from 156 to 0"), ("OM 0 1", "does not fit it")])
def test_a_value_that_pint_drops_is_refused(line, change, tmp_path, monkeypatch):
    """Given a true zero for the eccentricity, PINT drops OM."""
    monkeypatch.setattr(pint_model, "_NEGLIGIBLE_ECCENTRICITY", "0")
    tempo = PAR.replace("EPHVER 5", "SOLARN0 0")
    with pytest.raises(ptafp.InputError, match=rf"line \d+: OM cannot be kept: PINT {change}"):
        timed(tmp_path, f"DD\nPB 12.3\nA1 9.2\nT0 55500.1\n{line}\n", tempo)
