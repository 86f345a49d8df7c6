"""What ptafp does with each of tempo2's keywords, commands, flags and conventions.

docs/tempo2.md shows this table. tests/data/test_tempo2_rules.py holds every row to tempo2's own values, or to its
refusal. A par keyword that no row matches goes to PINT, and is reported if PINT does not know it either.
"""

import re
from dataclasses import dataclass
from functools import cache

# Who applies a row: PINT, once the line is translated; ptafp itself; nobody, as it changes no number; or it is refused.
PINT, PTAFP, IGNORED, REFUSED = "PINT", "ptafp", "ignored", "refused"


@dataclass(frozen=True)
class Rule:
    name: str
    place: str  # "par", "tim" or "flag"
    treatment: str
    pattern: str  # the keywords, commands or flags, in their standard spelling; empty for a convention
    meaning: str


# fmt: off
_PAR = (
    ("Spin", PINT, r"PSRJ|F\d+|P[01]|PEPOCH", "`P0` and `P1` (in 1e-15) become F0 and F1. Gaps in a series are zeros."),
    ("Position", PINT, r"RAJ|DECJ|ELONG|ELAT|ECL|PM(RA|DEC|ELONG|ELAT)|PX|POSEPOCH",
     "A fit flag on either of `ELONG` and `ELAT` fits both. tempo2's obliquity is 84381.4059″. The design columns "
     "are those of the geocentre."),
    ("DM series", PINT, r"DM\d*|DMEPOCH|DM_SERIES", "`DM_SERIES POLY` is converted to a Taylor series."),
    ("Defaults", PINT, r"NE_SW|UNITS|PLANET_SHAPIRO|DILATEFREQ|IPM",
     "Unless given: `NE_SW 4`, TCB, the planets' Shapiro delay, the troposphere, and `PEPOCH` for the other epochs."),
    ("Switches", PTAFP, r"CORRECT_TROPOSPHERE", "Only Y and 1 are yes, so `PLANET_SHAPIRO -1` is no."),
    ("Tempo emulation", PTAFP, r"EPHVER|TEMPO1",
     "`TEMPO1` and `EPHVER 2` mean TDB, with no planets or troposphere. `EPHVER 2` also sets `NE_SW 9.961`."),
    ("Repeated lines", PTAFP, r"", "The last counts, in any spelling of the keyword."),
    ("Clock", PTAFP, r"CLK|EPHEM",
     "The default is TT(TAI). TT(BIPM) without a year is PINT's default version, with a warning. `UNCORR` also leaves "
     "out the observatory's clock. A clock file's made-up last row is interpolated to."),
    ("Glitches", PINT, r"GL(EP|PH|F[012]|F0D|TD)_\d+", "As written."),
    ("Waves", PINT, r"WAVE_OM|WAVEEPOCH|WAVE\d+", "At their values. A fit flag on `WAVE_OM` is refused."),
    ("Interpolated offsets", PINT, r"SIFUNC|IFUNC\d+",
     "`SIFUNC 2` at its values. Other modes, or a fit flag, are refused."),
    ("Orbits", PINT, r"BINARY|PB|A1|ECC|OM|T0|TASC|EPS[12]|OMDOT|GAMMA|DR|DTH|A0|B0|SHAPMAX|MTOT|XOMDOT",
     "BT, BTX, DD, DDH, DDK, DDS, DDGR, ELL1, ELL1H and ELL1k. T2 becomes the one that its parameters describe. "
     "A parameter that tempo2's model does not use is left out, with a warning. `OM` counts even if `ECC` is zero or "
     "missing. The design columns are tempo2's, of first order in the orbital speed."),
    ("Orbital rates", PINT, r"X?PBDOT|A1DOT|EDOT|EPS[12]DOT", "A value above 1e-7 is in units of 1e-12."),
    ("Orbital frequencies", PINT, r"FB\d+",
     "In BTX and ELL1, `FB0` displaces `PB` and `FB1` displaces `PBDOT`, with a warning. With `PB` in place of `FB0`, "
     "FB0 = 1/PB. tempo2's other models use frequencies only where there is no `PB`."),
    ("ELL1's order", PTAFP, r"", "First order in the eccentricity, where PINT goes to the third."),
    ("Shapiro delay", PTAFP, r"M2|SINI", "Negative values are used as they are. `SINI` is cut at ±1."),
    ("Orthometric Shapiro delay", PTAFP, r"H[34]|STIG|NHARM",
     "In ELL1 orbits, from the third harmonic on. With `H4` it ends at `NHARM`, by default the fourth."),
    ("Kopeikin terms", PTAFP, r"KIN|KOM|K96",
     "T2, and tempo's DDK, give IAU angles. T2 has the terms in circular orbits too, and only with a proper motion. "
     "`PX` may be missing or negative. A DDK orbit with a positive `PX` goes to PINT, with 180° − KIN and 90° − KOM."),
    ("JUMP", PTAFP, r"JUMP",
     "By `-flag value`, `NAME` (any part of it), `MJD` or `FREQ` (up to but without the end). Fitted if no value "
     "follows."),
    ("JUMP TEL", PTAFP, r"",
     "tempo2 moves the TOAs of every *other* site, and so does ptafp in a file that tempo2 wrote."),
    ("Profile evolution", PTAFP, r"FD\d+", "Applied before the orbit."),
    ("FDJUMP", PTAFP, r"FDJUMP\d+|FD\d+JUMP|FDJUMPDM|FDJUMP_SCALE|FDJUMPLOG|DMJUMP",
     "`FDJUMPn` goes as (ν/GHz)ⁿ, or with `FDJUMP_SCALE LOG` as its logarithm's power. `FDJUMPDM` is an offset in DM."),
    ("DMX", PTAFP, r"DMX_\d+|DMXR[12]_\d+",
     "Any numbering. A window is without its ends, and overlapping windows add."),
    ("Dips", PTAFP, r"EXP(EP|PH|TAU|INDEX)_\d+|GAUS(EP|AMP|SIG|INDEX)_\d+",
     "Exponential and Gaussian chromatic events."),
    ("START, FINISH", PTAFP, r"START|FINISH",
     "With a fit flag of 1, TOAs outside them are left out. A flag of 2 is refused."),
    ("TRACK", PTAFP, r"TRACK|NOTRACK",
     "`TRACK -2` uses `-pn` and `-pnadd`, or the nearest pulse if no TOA has them. Other tracking is refused."),
    ("PHASE line", PTAFP, r"PHASE", "Adds whole turns after an MJD."),
    ("Records of the fit", IGNORED,
     r"NTOA|TRES|CHI2R?|MODE|NITS|ROBUST|IBOOT|TZR\w+|REFPHS|[NT]SPAN|INFO|AVERAGERES|DM(DATA|RES|X|X(EP|F[12])_\d+)",
     "`NTOA`, `TRES` and `CHI2R` are compared with the reading."),
    ("Time scales", IGNORED, r"TIMEEPH|T2CMETHOD", "PINT's are used: FB90 and the IAU 2006 rotation of the Earth."),
    ("Other jumps", REFUSED, r"SATJUMP|FJUMP|TOFFSET|IPERHARM", "`SATJUMP`, `FJUMP`, `TOFFSET`, `IPERHARM`"),
    ("Other dispersion", REFUSED, r"DMMODEL|DMOFF|_DM|_CM|CM\d*|DM_[SC]1YR|FDD[CI]|WAVDM\w*|SX(R1|R2|ER)?_\d+",
     "`DMMODEL`, `DMOFF`, `CM`, `DM_S1YR`, `DM_C1YR`, `FDDC`, `FDDI`, `WAVDM`, `SX_1`"),
    ("Other solar wind", REFUSED, r"SWM|NE_SW_SIN|NE_SW_IFUNC|_NE_SW", "`SWM 1`, `NE_SW_SIN`, `NE_SW_IFUNC`"),
    ("Other spin and motion", REFUSED, r"BRAKE|GL(F0D|TD)[23]_\d+|WAVE_(FREQ|SCALE|SIN\d+|COS\d+)|PMRV|DSHK|PM[A-Z]+2",
     "`BRAKE`, `GLF0D2_1`, `GLTD2_1`, `WAVE_FREQ`, `WAVE_SCALE`, `WAVE_SIN1`, `PMRV`, `DSHK`, `PMRA2`"),
    ("Other orbits", REFUSED,
     r"(PB|A1|ECC|E|OM|T0)_\d+|(PB|OM|X|A)2DOT|BPJ\w+|S?ORBIFUNC\d*|ORBPX|D_AOP|AFAC|BPP?|DTHETA",
     "More companions, `PB2DOT`, `OM2DOT`, `X2DOT`, `BPJEP_1`, `ORBIFUNC`, `ORBPX`, `D_AOP`, `AFAC`, `BP`, `DTHETA`"),
    ("Other solar systems", REFUSED,
     r"NO_SS_SHAPIRO|DMASSPLANET\d|EPH(EM)?_FILE|EOP_FILE|CLK_CORR_CHAIN|S?TEL_\w+|TEL[XYZ]\d*|TELEPOCH",
     "`NO_SS_SHAPIRO`, `DMASSPLANET5`, `EPH_FILE` (but for `--ephemeris`), `EOP_FILE`, `CLK_CORR_CHAIN`, `TEL_DX`, "
     "`TELX`"),
    ("Gravitational waves", REFUSED, r"C?GW[A-Z]*_\w+|QUAD\w+|S?QIFUNC_\w+",
     "`GW_SINGLE`, `CGW_FREQ`, `GWM_AMP`, `QUAD_OM`, `SQIFUNC_p`"),
    ("Constraints", REFUSED, r"CONSTRAIN|CONSTRAINT_EFACTOR|WHITE_NOISE_MODEL", "`CONSTRAIN`, `WHITE_NOISE_MODEL`"),
)
_TIM = (
    ("INCLUDE, END, SKIP", PTAFP, r"INCLUDE|END|SKIP|NOSKIP",
     "Every command but `JUMP`, `INFO`, `PHASE` and the T2 errors ends with its file."),
    ("Formats", PTAFP, r"FORMAT", "tempo2's, and the Princeton, Parkes and ITOA columns."),
    ("Barycentric TOAs", PTAFP, r"",
     "At the site `@` they are in the par file's time scale, and have no dispersion. Nor has a frequency of 0."),
    ("Deleted TOAs", PTAFP, r"", "A line that begins with C or #, or (with tempo2's par files) with I, is no TOA."),
    ("TIME", PTAFP, r"TIME", "Adds up, in seconds."),
    ("Errors", PTAFP, r"EQUAD|SIGMA|EFAC|ESET|EFLOOR",
     "`EQUAD`, `SIGMA`, `EFAC`, `ESET` and `EFLOOR` act in that order, however they are written."),
    ("T2 errors", PTAFP, r"T2EQUAD|T2EFAC|GLOBAL_EFAC",
     "`T2EQUAD`, `T2EFAC` and `GLOBAL_EFAC` then scale the errors of all the files."),
    ("Cuts", PTAFP, r"EMIN|EMAX|FMIN|FMAX", "`EMIN`, `EMAX`, `FMIN` and `FMAX` leave TOAs out."),
    ("PHASE command", PTAFP, r"PHASE", "Adds whole turns to later TOAs."),
    ("JUMP blocks", PTAFP, r"JUMP",
     "Each pair has a fitted offset, as in tempo. (tempo2 gives them the par file's JUMPs, by count.)"),
    ("INFO", PTAFP, r"INFO", "A number becomes the flag `-i`."),
    ("Other commands", IGNORED, r"MODE|TRACK|PROFILE_DIR",
     "`MODE`, `TRACK`, `PROFILE_DIR`. Any other line is skipped with a warning."),
)
_FLAGS = (
    ("Repeated flags", PTAFP, r"", "A selector matches any of a flag's values. The last names the backend."),
    ("Time flags", PTAFP, r"to|addsat", "`-to` and `-addsat` add seconds to the arrival time."),
    ("Residual flags", PTAFP, r"radd|padd", "`-radd` adds seconds to the residual, and `-padd` turns."),
    ("DM flags", PTAFP, r"dm|dmo", "`-dm` replaces DM and DMX, and `-dmo` adds to them."),
    ("Spacecraft", REFUSED, r"tel[xyz]", "`-telx`, `-tely`, `-telz`"),
)
# fmt: on

RULES = tuple(
    Rule(name, place, treatment, pattern, meaning)
    for place, rows in (("par", _PAR), ("tim", _TIM), ("flag", _FLAGS))
    for name, treatment, pattern, meaning in rows
)


@cache
def treatment(place: str, word: str) -> str | None:
    """How a keyword, a command or a flag is treated, or None if tempo2 has no such word."""
    return next((rule.treatment for rule in RULES if rule.place == place and re.fullmatch(rule.pattern, word)), None)


def refusal(where: str) -> str:
    return f"{where} changes tempo2's timing, and PINT has nothing like it. Remove it, or try --timing-package tempo2."
