"""Small par and tim files for each row of the translation table, and the way tempo2's values for them are made.

With libstempo and $TEMPO2 (which must hold DE440), `python -m tests.data.tempo2_cases` rewrites tempo2_values.json.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import linalg

from ptafp.data import tempo2_child

VALUES = Path(__file__).with_name("tempo2_values.json")
COUNT = 36
MJDS = [f"{mjd:.13f}" for mjd in 54000 + np.cumsum(np.random.default_rng(1).uniform(20, 130, COUNT))]
CLOCKS = {
    "pks2gps.clk": "# UTC(PKS) UTC(GPS)\n50000 1e-6\n55000 -2e-6\n55500 3e-6\n60000 0\n",
    "eff2gps.clk": "# UTC(EFF) UTC(GPS)\n50000 0\n55000 2e-5\n60000 0\n",  # PINT takes the last row to be made up
    "gps2utc.clk": "# UTC(GPS) UTC\n50000 0\n54700 4e-7\n60000 -4e-7\n",
    "tai2tt_bipm2020.clk": "# TAI TT(BIPM2020)\n50000 32.184026\n56000 32.184028\n60000 32.184027\n",
}
# The pulsar never sets at Parkes.
EQUATORIAL = "RAJ 12:34:00.0 1\nDECJ -70:07:00.0 1\nPMRA 5 1\nPMDEC -9 1\nPX 2 1\n"
FIXED = EQUATORIAL.replace(" 1\n", "\n")
ECLIPTIC = "LAMBDA 200.3 1\nBETA 1.5 0\nPMLAMBDA 5 1\nPMBETA -9\n"
SPIN = "F0 300.123456789 1\nF1 -1.5D-15 1\n"
HEAD = "PSRJ J1234-7007\nPEPOCH 55500\nDM 15.0 1\nEPHEM DE440\n"
PAR = HEAD + EQUATORIAL + SPIN + "EPHVER 5\n"
ON_THE_ECLIPTIC = PAR.replace(EQUATORIAL, ECLIPTIC)
ECCENTRIC = "PB 12.3 1\nA1 9.2 1\nT0 55500.1 1\nOM 40 1\nECC 0.02 1\n"
CIRCULAR = "PB 12.3 1\nA1 9.2 1\nTASC 55500.1 1\nEPS1 2e-5 1\nEPS2 -1e-5 1\n"
KOPEIKIN = "PB 67.8 1\nA1 32.3 1\nT0 55500.1 1\nOM 176 1\nECC 7e-5 1\nM2 0.3\n"
TEMPO = HEAD + EQUATORIAL + SPIN + "SOLARN0 0\nUNITS TDB\nCORRECT_TROPOSPHERE N\nPLANET_SHAPIRO N\nDILATEFREQ N\n"


def toas(mjds, flags=lambda row: "", site="pks"):
    bands = (700.0, 1400.0, 3100.0)
    lines = (
        f" scan{row:02d}.ar {bands[row % 3]} {mjd} {1 + row % 4 / 2} {site} -f RX_{'ABC'[row % 3]} {flags(row)}"
        for row, mjd in enumerate(mjds)
    )
    return [line.rstrip() for line in lines]


def tim(*parts):
    return "\n".join(
        ["FORMAT 1", *(line for part in parts for line in ([part] if isinstance(part, str) else part)), ""]
    )


def flagged(flags, site="pks"):
    return lambda mjds: {"a.tim": tim(toas(mjds, flags, site))}


def with_commands(**before):
    """Lines before the TOAs of these rows, as in with_commands(_5="EFAC 2")."""
    return lambda mjds: {"a.tim": tim(*([before.get(f"_{row}", ""), toa] for row, toa in enumerate(toas(mjds))))}


def included(mjds):
    rows = toas(mjds)
    return {
        "a.tim": tim("EFAC 2", "TIME 0.5", rows[:6], "INCLUDE more/b.inc", rows[24:30], "SKIP", "INCLUDE absent.tim")
        + "\n".join([rows[30], "NOSKIP", *rows[31:35], "END", rows[35], ""]),
        "more/b.inc": tim(rows[6:9], "TIME -1", "EQUAD 3", rows[9:12], "INCLUDE c.inc", rows[20:22], "SKIP", rows[22]),
        "more/c.inc": tim(rows[12:15], "EFAC 3", "FMAX 2000", rows[15:19], "END", rows[19]),
    }


def in_columns(mjds):
    lines = []
    for row, mjd in enumerate(mjds):
        mhz, offset = (700.0, 1400.0, 3100.0, 900.0)[row % 4], row % 5 / 1000
        princeton = f"7{'':14}{mhz:9.3f} {mjd:19}{1.5:9.2f}{'':15}{offset:10.6f}"
        parkes = f" {'scan':24}{mhz:9.3f}  {mjd:19}{offset:8.4f}{2.0:8.2f}{'':8}7"
        lines.append(parkes if row % 2 else princeton)
    return {"a.tim": "\n".join([*lines, ""])}


def deleted(mjds):
    rows = toas(mjds)
    gone = [f"C{rows[0]}", f"#{rows[1]}", f"C{rows[2].strip()}", f"I{rows[3]}", f"I{rows[4].strip()}", f" C{rows[5]}"]
    return {"a.tim": tim(gone, rows[6:])}


def two_sites(mjds):
    return {"a.tim": tim(toas(mjds)[:20], toas(mjds, site="coe")[20:])}


def barycentric(mjds):
    return {"a.tim": tim(toas(mjds, site="@")[:20], toas(mjds)[20:]).replace(" 3100.0 ", " 0 ")}


def precise(mjds):
    return {"a.tim": tim("EFAC 0.1", toas(mjds, site="coe"))}


def numbered(row):
    """The pulse numbers of a pulsar that turns every 100 s, with two turns added on the way."""
    return f"-pn {round((float(MJDS[row]) - float(MJDS[0])) * 86400 * 0.01)}" + " -pnadd 2" * (row == 9)


@dataclass(frozen=True)
class Case:
    rule: str
    par: str = PAR
    files: Callable = field(default=flagged(lambda row: ""))
    tempo2_par: str | None = None  # the same model in other words, where tempo2 does not have these
    tempo2_files: Callable | None = None
    fitting: bool = False  # whether the TOAs are moved to fit the model, so that they can tell conventions apart
    tolerance_ns: float = 7  # the two packages' time ephemerides and rounding differ by up to 6 ns


def orbit(rule, model, lines, **more):
    return Case(rule, f"{PAR}BINARY {model}\n{lines}", **more)


GEOCENTRE = flagged(lambda row: "", "coe")
SLOW = PAR.replace(SPIN, "F0 0.01 1\nF1 0 1\n")
CASES = {
    "period": Case("Spin", PAR.replace(SPIN, "P0 0.0033319 1\nP1 1.2e-5 1\nF3 1e-34 1\n")),
    "ecliptic": Case("Position", ON_THE_ECLIPTIC, GEOCENTRE),
    "in the plane": Case("Position", ON_THE_ECLIPTIC.replace("BETA 1.5", "BETA 0.01") + "CORRECT_TROPOSPHERE N\n"),
    "Taylor series": Case("DM series", PAR + "DM1 1e-3 1\nDM3 1e-4 1\nDMEPOCH 55000\n"),
    "polynomial": Case("DM series", PAR + "DM1 1e-3 1\nDM2 1e-4 1\nDM_SERIES POLY\n"),
    "defaults": Case("Defaults"),
    "no marks": Case("Defaults", PAR.replace("EPHVER 5\n", ""), fitting=True),
    "TDB without marks": Case("Defaults", ON_THE_ECLIPTIC.replace("EPHVER 5", "UNITS TDB"), precise, fitting=True),
    "TDB": Case("Defaults", PAR + "UNITS TDB\nNE_SW 7 1\n"),
    "undilated": Case("Defaults", PAR.replace("DM 15.0", "DM 150.0") + "DILATEFREQ N\nIPM 0\n"),
    "no troposphere": Case("Switches", PAR + "CORRECT_TROPOSPHERE N\n"),
    "no planets": Case("Switches", ON_THE_ECLIPTIC + "PLANET_SHAPIRO -1\n", GEOCENTRE),
    "EPHVER 2": Case("Tempo emulation", ON_THE_ECLIPTIC.replace("EPHVER 5", "EPHVER 2"), GEOCENTRE),
    "TEMPO1": Case("Tempo emulation", ON_THE_ECLIPTIC + "UNITS TCB\nTEMPO1\n", GEOCENTRE),
    "repeats": Case("Repeated lines", PAR + "NE_SW 9\nSOLARN0 2\nDM 15.01 0\nRA 12:34:00.01 1\n"),
    "BIPM": Case("Clock", PAR + "CLK TT(BIPM2020)\n"),
    "made-up row": Case("Clock", files=flagged(lambda row: "", "eff"), tolerance_ns=15),  # the sites are 3 m apart
    "uncorrected": Case("Clock", PAR + "CLK UNCORR\n"),
    "glitch": Case("Glitches", PAR + "GLEP_1 55200\nGLPH_1 0.1 1\nGLF0_1 1e-9 1\nGLF0D_1 1e-9 1\nGLTD_1 200\n"),
    "waves": Case("Waves", PAR + "WAVE_OM 0.003\nWAVE1 1e-5 2e-5\nWAVE2 -3e-6 1e-6\n"),
    "offsets": Case(
        "Interpolated offsets", PAR + "SIFUNC 2 0\nIFUNC1 53900 1e-5 0\nIFUNC2 55000 -1e-5 0\nIFUNC3 57500 0 0\n"
    ),
    "BT": orbit("Orbits", "BT", ECCENTRIC + "GAMMA 1e-5\nOMDOT 0.01 1\nM2 0.3\nSINI 0.9\n"),
    "DD": orbit("Orbits", "DD", ECCENTRIC + "OMDOT 0.01 1\nGAMMA 1e-5\nM2 0.3 1\nSINI 0.9 1\nA0 1e-5\n"),
    "DDS": orbit("Orbits", "DDS", ECCENTRIC + "M2 0.3 1\nSHAPMAX 3\n"),
    "DDGR": orbit("Orbits", "DDGR", ECCENTRIC + "M2 0.3\nMTOT 1.7\n"),
    "ELL1k": orbit("Orbits", "ELL1k", CIRCULAR + "OMDOT 0.5\n"),
    "T2, eccentric": orbit("Orbits", "T2", ECCENTRIC + "DR 1e-5\nDTH 1e-3\nA0 1e-6\nB0 1e-6\nH3 1e-6\nSTIG 0.5\n"),
    "T2, circular": orbit("Orbits", "T2", CIRCULAR + "OMDOT 0.5\nH3 1e-6\n"),
    "rates": orbit("Orbital rates", "DD", ECCENTRIC + "PBDOT 2.5 1\nXPBDOT 1e-12\nXDOT 0.03 1\nEDOT 0.002 1\n"),
    "circular rates": orbit("Orbital rates", "ELL1", CIRCULAR + "EPS1DOT 2e-15 1\nEPS2DOT 0.003 1\nA1DOT 3e-14 1\n"),
    "PB with FB1": orbit("Orbital frequencies", "ELL1", CIRCULAR + "FB1 1e-21 1\nFB3 1e-37 1\n"),
    "FB0 with PBDOT": orbit(
        "Orbital frequencies", "ELL1", CIRCULAR.replace("PB 12.3", "FB0 9.4e-7") + "PBDOT 1e-9 1\n"
    ),
    "large e": orbit("ELL1's order", "ELL1", CIRCULAR.replace("2e-5", "4e-4")),
    "negative M2": orbit("Shapiro delay", "T2", ECCENTRIC + "M2 -0.2 1\nSINI 0.9 1\n"),
    "negative SINI": orbit("Shapiro delay", "ELL1", CIRCULAR + "M2 0.2 1\nSINI -0.9 1\n"),
    "SINI above 1": orbit("Shapiro delay", "T2", CIRCULAR + "M2 0.2 1\nSINI 1.02\n"),
    "DDH": orbit("Orthometric Shapiro delay", "DDH", ECCENTRIC.replace("0.02", "1e-4") + "H3 1e-6 1\nSTIG 0.7 1\n"),
    "H3": orbit("Orthometric Shapiro delay", "ELL1H", CIRCULAR + "H3 1e-6 1\n"),
    "STIG": orbit("Orthometric Shapiro delay", "T2", CIRCULAR + "H3 1e-6 1\nSTIG -0.7 1\n"),
    "H4": orbit("Orthometric Shapiro delay", "T2", CIRCULAR + "H3 1e-6 1\nH4 8e-7 1\n"),
    "NHARM": orbit("Orthometric Shapiro delay", "ELL1H", CIRCULAR + "H3 1e-6\nH4 8e-7\nNHARM 7\n"),
    "T2 with KIN": orbit(
        "Kopeikin terms", "T2", KOPEIKIN.replace("M2 0.3", "M2 -0.1") + "KIN 71\nKOM 85 1\nSINI KIN\n"
    ),
    "KIN and SINI": orbit("Kopeikin terms", "T2", KOPEIKIN + "KIN 71\nKOM 85\nSINI 0.8\n"),
    "KIN alone": orbit("Kopeikin terms", "T2", KOPEIKIN + "KIN 71\nSINI KIN\n"),
    "tempo2's DDK": orbit("Kopeikin terms", "DDK", KOPEIKIN + "KIN 109\nKOM 5\n", fitting=True),
    "tempo's DDK": Case(
        "Kopeikin terms",
        TEMPO + f"BINARY DDK\n{KOPEIKIN}KIN 71\nKOM 85\nK96 1\n",
        tempo2_par=TEMPO + f"BINARY T2\n{KOPEIKIN}KIN 71\nKOM 85\nSINI KIN\n",
        fitting=True,
        tolerance_ns=10,
    ),
    "IAU angles in another's DDK": orbit(
        "Kopeikin terms",
        "DDK",
        KOPEIKIN + "KIN 31\nKOM 5\n",
        tempo2_par=PAR + f"BINARY T2\n{KOPEIKIN}KIN 31\nKOM 5\nSINI KIN\n",
        fitting=True,
        tolerance_ns=10,  # T2 has the orbit's own parallax too
    ),
    "jumps": Case(
        "JUMP",
        PAR + "JUMP -f RX_A 0.0123 1\nJUMP -f rx_b 1e-4\nJUMP NAME an1 2e-5 1\nJUMP MJD 54500 55000.5 3e-5 1\n"
        "JUMP FREQ 1400 3100 4e-5 0\nJUMP NAME scan33\n",
    ),
    "site": Case("JUMP TEL", PAR + "JUMP TEL 7 1e-4\n", two_sites),
    "FD": orbit("Profile evolution", "ELL1", CIRCULAR + "FD1 1e-3 1\nFD3 -4e-4\n"),
    "linear FDJUMP": Case("FDJUMP", PAR + "FDJUMP1 MJD 54000 55000 1e-5 1\nFDJUMP2 -f RX_C 2e-6 0\n"),
    "logarithmic FDJUMP": Case(
        "FDJUMP", PAR + "FDJUMP2 MJD 50000 60000 1e-5 1\nFDJUMP_SCALE LOG\n", tempo2_par=PAR + "FD2 1e-5 1\n"
    ),
    "FDJUMPDM": Case("FDJUMP", PAR + "FDJUMPDM NAME an1 2.41e-3 1\n", tempo2_par=PAR + "FDJUMP-2 NAME an1 1e-5 1\n"),
    "DMX": orbit(
        "DMX",
        "ELL1",
        CIRCULAR + f"DMX_0002 1e-2 1\nDMXR1_0002 {MJDS[3]}\nDMXR2_0002 55000\nDMX_7 -2e-3 1\nDMXR1_0007 54800\n"
        "DMXR2_0007 60000\nDMXR1_0009 54000\nDMXR2_0009 54400\nDMX_0010 1e-3 1\n",
    ),
    "dips": Case(
        "Dips",
        PAR + "EXPEP_1 54700\nEXPPH_1 1e-5 1\nEXPTAU_1 200 1\nEXPEP_2 55500\nEXPPH_2 2e-5\nEXPTAU_2 100\n"
        "EXPINDEX_2 -1.2 1\nGAUSEP_1 56000 1\nGAUSAMP_1 1e-5 1\nGAUSSIG_1 150 1\nGAUSINDEX_1 -1\n",
    ),
    "limits": Case(
        "START, FINISH",
        PAR + f"START {MJDS[4]} 1\nFINISH {MJDS[30]}\n",
        # libstempo also returns the TOAs that tempo2 leaves out of its fit.
        tempo2_files=lambda mjds: {"a.tim": tim(toas(mjds)[4:])},
    ),
    "no pulse numbers": Case("TRACK", PAR + "TRACK -2\n"),
    "pulse numbers": Case("TRACK", SLOW + "TRACK -2\n", flagged(numbered), tolerance_ns=20),
    "unused pulse numbers": Case("TRACK", PAR, flagged(numbered)),
    "PHASE line": Case("PHASE line", PAR + "PHASE 2 55000\nPHASE -1 56000\n"),
    "records": Case(
        "Records of the fit",
        PAR + "TZRMJD 55000.3\nTZRFRQ 1400\nTZRSITE 7\nMODE 1\nNITS 1\nSTART 55000\nDMX 6.5\nSWM 0\n",
    ),
    "time scales": Case("Time scales", TEMPO + "TIMEEPH FB90\nT2CMETHOD TEMPO\n", GEOCENTRE),
    "included": Case("INCLUDE, END, SKIP", files=included),
    "columns": Case("Formats", files=in_columns),
    "barycentre": Case("Barycentric TOAs", PAR.replace("DM 15.0 1", "DM 15.0").replace(EQUATORIAL, FIXED), barycentric),
    "deleted": Case("Deleted TOAs", files=deleted),
    "TIME": Case("TIME", files=with_commands(_5="TIME 1e-4", _10="TIME 2.5 -pta X -group", _20="time -2.5001")),
    "errors": Case(
        "Errors",
        files=with_commands(_3="EFAC 2\nEQUAD 3", _9="SIGMA 4", _15="SIGMA 0\nEFLOOR 6.8", _21="ESET 9", _27="ESET 2"),
    ),
    "T2 errors": Case(
        "T2 errors", files=with_commands(_3="EFAC 2", _30="T2EFAC -f RX_A 3\nT2EQUAD -f RX_A 2\nGLOBAL_EFAC 1.5")
    ),
    "cuts": Case(
        "Cuts", files=with_commands(_3="EMIN 1.2", _9="EMIN -1\nEFAC 2\nEMAX 4.5", _18="FMIN 1000", _27="FMAX 2000")
    ),
    "PHASE command": Case("PHASE command", files=with_commands(_10="PHASE +1", _20="PHASE -3")),
    "all in blocks": Case(
        "JUMP blocks",
        files=with_commands(_0="JUMP", _10="JUMP\nJUMP", _20="JUMP\nJUMP"),
        tempo2_par=PAR + "JUMP NAME scan0\nJUMP NAME scan1\n",
        tempo2_files=flagged(lambda row: ""),
    ),
    "INFO": Case("INFO", PAR + "JUMP -i 2 1e-4 1\n", with_commands(_5="INFO 1", _20="INFO 2")),
    "other lines": Case("Other commands", files=with_commands(_0="MODE 1\nTRACK -2\nPROFILE_DIR x", _9="a remark")),
    "repeated flags": Case(
        "Repeated flags",
        PAR + "JUMP -j A 1e-5 1\nJUMP -j B 3e-5 1\nJUMP -k C 1e-4 0\n",
        flagged(lambda row: "-j A " * (row > 9) + "-j B " * (row > 19) + "-bare " * (row < 3) + "-k C" * (row < 6)),
    ),
    "time flags": Case(
        "Time flags", files=flagged(lambda row: ("-to -1e-4", "-addsat +1", "-to 1 -to 2e-5", "")[row % 4])
    ),
    "residual flags": Case("Residual flags", files=flagged(lambda row: ("-radd 1e-4", "-padd -0.4", "")[row // 12])),
    "DM flags": Case(
        "DM flags",
        PAR + "DM1 1e-3\nDMX_1 0.01\nDMXR1_1 54000\nDMXR2_1 55000\n",
        flagged(lambda row: ("-dm 15.02", "-dmo -0.01", "-dm 15.03 -dmo 0.02", "")[row % 4]),
    ),
}


def write(folder, par, files):
    for name, text in {"a.par": par, **files, **{f"clock/{name}": text for name, text in CLOCKS.items()}}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def design_summary(design):
    """The rank, and what a fit leaves of a fixed vector. Together they pin down the space that the columns span."""
    lengths = np.linalg.norm(design, axis=0)
    basis = linalg.orth(design[:, lengths > 0] / lengths[lengths > 0], rcond=1e-12)
    vector = np.random.default_rng(2).standard_normal(len(design))
    return basis.shape[1], vector - basis @ (basis.T @ vector)


def runtime_in(folder):
    """Make a folder with the cases' clock files into a $TEMPO2."""
    clocks = [f"clock/{file}" for file in ("utc2tai.clk", "tai2tt_tai.clk", "ut1.dat", "leap.sec")]
    for part in ("atmosphere", "earth", "ephemeris", "observatory", *clocks):
        (folder / part).symlink_to(Path(os.environ["TEMPO2"], part))
    return folder


def run_tempo2(case, mjds):
    """tempo2 on the files as they are, with none of ptafp's readers in between."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder, case.tempo2_par or case.par, (case.tempo2_files or case.files)(mjds))
        runtime_in(folder)
        command = [sys.executable, "-P", tempo2_child.__file__, "a.par", "a.tim", "100", "out.npz"]
        environment = os.environ | {"TEMPO2": name, "MALLOC_MMAP_THRESHOLD_": "65536"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        with np.load(folder / "out.npz") as found:
            return {key: found[key][found["deleted"] == 0] for key in ("residuals_s", "errors_us", "design")}


# libstempo takes a second to import. So one process imports it, and forks for each par file.
_RUN_MANY = """
import os, runpy, sys
import libstempo
main = runpy.run_path(sys.argv[1])["main"]
for name in sys.argv[2:]:
    if not os.fork():
        main(f"{name}.par", "a.tim", "100", f"{name}.npz")
        os._exit(0)
    assert os.wait()[1] == 0, open(f"{name}.par").read()
"""


def run_many(pars, files):
    """tempo2's residuals and design matrix for each of several par files, with one tim file."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder, "", files | {f"{index}.par": par for index, par in enumerate(pars)})
        runtime_in(folder)
        command = [sys.executable, "-c", _RUN_MANY, tempo2_child.__file__, *map(str, range(len(pars)))]
        environment = os.environ | {"TEMPO2": name, "MALLOC_MMAP_THRESHOLD_": "65536"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr
        return [dict(np.load(folder / f"{index}.npz")) for index in range(len(pars))]


def tempo2_values(case):
    mjds = MJDS
    for _ in range(3 if case.fitting else 0):
        late_s = run_tempo2(case, mjds)["residuals_s"]
        moved = np.array(mjds, dtype=np.longdouble) - late_s / 86400
        mjds = [np.format_float_positional(mjd, 13, unique=False) for mjd in moved]
    found = run_tempo2(case, mjds)
    rank, left = design_summary(found["design"])
    return {
        **({"mjds": mjds} if case.fitting else {}),
        "residuals_ns": np.round(1e9 * (found["residuals_s"] - found["residuals_s"].mean()), 1).tolist(),
        "errors_us": np.round(found["errors_us"], 6).tolist(),
        "rank": rank,
        "left_by_fit": np.round(left, 4).tolist(),
    }


if __name__ == "__main__":
    values = json.loads(VALUES.read_text()) if sys.argv[1:] else {}
    values |= {name: tempo2_values(CASES[name]) for name in sys.argv[1:] or CASES}
    VALUES.write_text("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(values[name])}" for name in CASES) + "\n}\n")
