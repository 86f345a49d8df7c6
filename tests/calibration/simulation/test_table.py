import pytest

import ptafp
from ptafp.calibration.simulation.table import read_array
from ptafp.common.files import pipeline_folder
from tests import builders

PACKAGED = pipeline_folder() / "data/array.csv"
FORMS = builders.SAVED_AS | {
    "semicolons": lambda text: text.replace(",", " ; ").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "capitals": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "unicode minus": lambda text: text.replace("-", "\u2212").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(form, tmp_path):
    (tmp_path / "array.csv").write_bytes(FORMS[form](PACKAGED.read_text()))
    assert read_array(tmp_path / "array.csv") == read_array(PACKAGED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda text: text.replace(",", ";").replace("0.692", "0,692"),
            "line 4, white_noise_us.*decimal point",
        ),
        (lambda text: text.replace("0.692", "6.92e-7"), "Check its unit"),
        (lambda text: text.replace("B1937+21", "J1857+0943"), "given twice"),
        (lambda text: text.replace("B1937+21", "../x"), "may hold only"),
        (lambda text: text.replace("parallax+", "paralax+"), "Did you mean 'parallax'"),
        (lambda text: text.replace("dec_deg", "dec"), "one column each for dec_deg"),
        (lambda text: text[:-40], "truncated"),
    ],
)
def test_bad_tables(change, message, tmp_path):
    (tmp_path / "array.csv").write_text(change(PACKAGED.read_text()))
    with pytest.raises(ptafp.InputError, match=message):
        read_array(tmp_path / "array.csv")


def test_the_packaged_table_has_the_papers_red_noise(shared):
    from data.derive_array import paper_red_noise

    expected = paper_red_noise(shared / "paper.tex")
    assert len(expected) == 67
    assert {row.pulsar: (row.red_noise_log10_A, row.red_noise_gamma) for row in read_array(PACKAGED)} == expected
