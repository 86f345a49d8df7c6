"""Each row of the translation table, against the values that tempo2 gives."""

import json
import re
import runpy

import numpy as np
import pytest

import ptafp
from ptafp.data import rules
from tests.data.tempo2_cases import CASES, CIRCULAR, MJDS, PAR, VALUES, design_summary, flagged, write

STORED = json.loads(VALUES.read_text())


def read(folder, par, files, **options):
    write(folder, par, files)
    options = ptafp.ReadOptions(clock_dir=str(folder / "clock"), **options)
    return ptafp.read_pulsars([folder / "a.par", folder / "a.tim"], options)[0]


# These reach every module of the reader.
QUICK = (
    "defaults",
    "DD",
    "T2 with KIN",
    "large e",
    "H4",
    "jumps",
    "DMX",
    "dips",
    "included",
    "columns",
    "pulse numbers",
)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_a_row_gives_tempo2s_values(name, tmp_path):
    case, theirs = CASES[name], STORED[name]
    pulsar = read(tmp_path, case.par, case.files(theirs.get("mjds", MJDS)))
    np.testing.assert_allclose(pulsar.errors_s * 1e6, theirs["errors_us"], atol=1e-6)
    np.testing.assert_allclose(pulsar.residuals_s * 1e9, theirs["residuals_ns"], rtol=2e-8, atol=case.tolerance_ns)
    rank, left = design_summary(pulsar.design_matrix.toarray())
    assert rank == theirs["rank"]
    np.testing.assert_allclose(left, theirs["left_by_fit"], atol=0.01)


def test_every_row_has_a_case():
    assert {case.rule for case in CASES.values()} == {r.name for r in rules.RULES if r.treatment != rules.REFUSED}


def test_the_docs_show_the_table(pytestconfig):
    script = runpy.run_path(str(pytestconfig.rootpath / "docs/make_tempo2_table.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8"), "run docs/make_tempo2_table.py"


REFUSED_WORDS = [
    word
    for rule in rules.RULES
    if rule.treatment == rules.REFUSED and rule.place == "par"
    for word in re.findall(r"`([A-Z]\w+)", rule.meaning)
]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        *((f"{word} 1", word.upper()) for word in REFUSED_WORDS),
        ("WAVE_OM 0.003 1", "WAVE_OM"),
        ("SIFUNC 2 1", "SIFUNC"),
        ("SIFUNC 1 0", "SIFUNC"),
        ("TRACK 30", "TRACK 30"),
        ("START 55000 2", "START with a flag of 2"),
        ("BINARY MSS", "BINARY MSS"),
        (f"KIN STIG\nBINARY T2\n{CIRCULAR}", "KIN STIG"),
    ],
)
def test_what_cannot_be_translated_is_refused_by_name(line, named, tmp_path):
    with pytest.raises(ptafp.InputError, match=rf"a\.par, line 13: {named} changes tempo2's timing"):
        read(tmp_path, f"{PAR}{line}\n", flagged(lambda row: "")(MJDS))


@pytest.mark.parametrize(
    ("par", "flag", "message"),
    [
        (PAR, "-telx 0.1", "line 7: -telx changes tempo2's timing"),
        (PAR + "TRACK -2\n", "-pn 7", "line 2: has no -pn flag, though other TOAs have one"),
        (PAR, "-pp_dm 15 -pp_dme 0.1", "line 2: lacks -pp_dm or -pp_dme"),
        (PAR, "-addsat soon", "line 7: -addsat: 'soon' is not a finite number"),
    ],
)
def test_a_flag_that_cannot_be_applied_is_refused_with_its_line(par, flag, message, tmp_path):
    with pytest.raises(ptafp.InputError, match=message):
        read(tmp_path, par, flagged(lambda row: flag * (row == 5))(MJDS))
