"""Catalogues, distances and options, as users give them."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.inference.kernel_density import KernelDensity
from ptafp.searches.catalogue import Target, read_targets
from ptafp.searches.distances import choose_distances
from tests import builders

HEADER = "name,ra_deg,dec_deg,distance_mpc,frequency_hz"


@pytest.mark.parametrize("saved", builders.SAVED_AS)
def test_a_catalogue_is_read_as_people_save_it(tmp_path, saved):
    text = "Frequency_Hz;z;Name;RA deg;dec_deg;distance_mpc;frequency_low_hz;frequency_high_hz\n"
    text += "6.04E-08;0.02;3C 66B;35.8;\u221243;94.5;;\n1e-8;;OJ287;0;90;1600;9e-9;2e-8\n"
    (tmp_path / "t.csv").write_bytes(builders.SAVED_AS[saved](text))
    assert read_targets(tmp_path / "t.csv") == [
        Target("3C 66B", 35.8, -43, 94.5, 6.04e-8, (6.04e-8, 6.04e-8)),
        Target("OJ287", 0, 90, 1600, 1e-8, (9e-9, 2e-8)),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ra,dec_deg,distance_mpc,frequency_hz\nA,1,2,3,1e-8", "has no column ra_deg"),
        (HEADER, "has no rows"),
        (f"{HEADER}\nA,02:23:11,2,3,1e-8", "line 2, ra_deg: '02:23:11' is not a finite number"),
        (f"{HEADER}\nA,1,95,3,1e-8", "line 2: dec_deg is 95"),
        (f"{HEADER}\nA,1,2,0,1e-8", "distance_mpc is 0"),
        (f"{HEADER}\nA,1,2,,1e-8", "distance_mpc is empty"),
        (f"{HEADER}\nA,1,2,3,60.4", "plainly not in Hz"),
        (f"{HEADER},frequency_low_hz\nA,1,2,3,1e-8,9e-9", "frequency_high_hz is empty"),
        (f"{HEADER},frequency_low_hz,frequency_high_hz\nA,1,2,3,1e-8,2e-8,3e-8", "is not between"),
        (f"{HEADER},NAME\nA,1,2,3,1e-8,B", "two columns named name"),
    ],
)
def test_a_bad_catalogue_is_refused_before_any_toa_is_read(command, tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    status, printed = command("targeted", "no-data-yet", "--targets", "t.csv", "--out", "out")
    assert status == 2
    assert message in " ".join(printed.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--frequency-range is missing"),
        ("--frequency-range 4,8", "plainly not in Hz"),
        ("--frequency-range 8e-9,4e-9", "the lower first"),
        ("--frequency-range 4e-9,8e-9 --mass-prior 1e7,1e10", "log10 of the chirp mass"),
        ("--frequency-range 4e-9,8e-9 --distance-file kpc.csv", "kpc.csv: no such file"),
        ("--frequency-range 3e-7,4e-7 --mass-prior 10,11", "merges during the data"),
        ("--frequency-range 4e-9,1e-5", "Search a lower frequency"),
    ],
)
def test_bad_options_name_their_cause(command, tmp_path, flags, message):
    builders.write_release(tmp_path, builders.array())
    status, printed = command("source", "data", "--noise", "noise.json", "--out", "out", *flags.split())
    assert status == 2
    assert message in " ".join(printed.split())


def test_distances_come_from_the_user_then_the_table_then_the_par_file(tmp_path, caplog):
    pulsars = builders.array(5)
    pulsars[1] = replace(pulsars[1], parallax_mas=(4.0, 0.1))
    pulsars[2] = replace(pulsars[2], name="J0000+0001", parallax_mas=(2.0, 0.5))
    pulsars[3] = replace(pulsars[3], name="J0000+0002", parallax_mas=(2.0, 0.7))
    array = ptafp.prepare(pulsars, builders.noise(pulsars), builders.MODEL, frequencies=1).array
    (tmp_path / "kpc.csv").write_text("pulsar,distance_kpc,error_kpc\nJ1857+0943,2,0.1\n")
    best = choose_distances(array, "best", tmp_path / "kpc.csv")
    assert best.origin == ("file", "packaged", "par", "broad", "packaged")
    np.testing.assert_allclose(best.median_kpc[[0, 2, 3]], [2, 0.5, 1])
    np.testing.assert_allclose(best.width[[0, 2, 3]], [0.05, 0.25, 1])
    assert "No distance is known for J0000+0002" in caplog.text
    from_par = choose_distances(array, "par", None)
    assert (from_par.median_kpc[1], from_par.width[1]) == (0.25, 0.2)
    assert set(choose_distances(array, "broad", None).origin) == {"broad"}

    for rows, message in (
        ("X,1,0.1", "names none"),
        ("B1855+09,1200,100", "in kpc"),
        ("B1855+09,1,0\nJ1857+0943,1,0", "twice"),
    ):
        (tmp_path / "kpc.csv").write_text(f"pulsar,distance_kpc,error_kpc\n{rows}\n")
        with pytest.raises(ptafp.InputError, match=message):
            choose_distances(array, "best", tmp_path / "kpc.csv")


def test_a_proposal_draws_from_the_density_that_it_states():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.beta(0.5, 3, 200), rng.normal(0.6, 0.01, 200)])[:, None]
    density = KernelDensity.of(points)
    drawn = density.draw(40_000, rng)
    weights = np.exp(-density.log_density(drawn))[:, 0]  # these turn the draws into uniform ones
    assert weights.mean() == pytest.approx(1, abs=0.04)
    assert np.mean(weights * (drawn[:, 0, 0] < 0.1) * (abs(drawn[:, 0, 1] - 0.6) < 0.02)) == pytest.approx(
        0.004, rel=0.05
    )
