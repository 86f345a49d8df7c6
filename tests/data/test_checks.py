"""What the reader tells the user about a reading, and its clock files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.data import partim, pint_setup
from ptafp.data.timfile import read_tim
from ptafp.noise.parnoise import par_dictionary
from tests.data.tempo2_cases import CASES, CLOCKS, MJDS, PAR, flagged, runtime_in, tim, toas, write
from tests.data.test_tempo2_rules import STORED, read

FITTED = STORED["no marks"]["mjds"]  # of TOAs that fit PAR
PLAIN = flagged(lambda row: "")


def noisy(mjds):
    """TOAs with a reduced χ² near 1, and a weighted rms near 1.3 µs."""
    jitter_days = 1.5e-6 * np.random.default_rng(3).standard_normal(len(mjds)) / 86400
    return PLAIN([np.format_float_positional(mjd, 13) for mjd in np.array(mjds, dtype=np.longdouble) + jitter_days])


def test_a_sound_reading_draws_no_complaint(tmp_path):
    pulsar = read(tmp_path, PAR + "NE_SW 4\nNTOA 36\nTRES 1.5\nCHI2R 1.1 27\n", noisy(FITTED))
    assert pulsar.notes == ("ephemeris DE440", "the par file is converted from TCB to TDB")


@pytest.mark.parametrize(
    ("par", "message"),
    [
        (PAR + "NTOA 40\n", "has 36 TOAs, and the par file was fitted to 40 (NTOA)"),
        (PAR + "TRES 0.3\n", "far from the par file's TRES of 0.3"),
        (PAR + "TRES 9\n", "far from the par file's TRES of 9"),
        (PAR + "CHI2R 0.2 27\n", "far from the par file's CHI2R of 0.2"),
        (PAR + "CHI2R 1.1 27\nT2EFAC -f RX_A 9\nTNEF -f RX_B 9\nTNEQ -f RX_C -5\n", "CHI2R of 1.1"),
        (PAR + "DMX_0003 0 1\nDMXR1_0003 51000\nDMXR2_0003 51001\n", "all zero: DMX_0003"),
        (PAR + "JUMP -f RX_D 0 1\nT2EFAC -g X 2\n", "no TOA matches JUMP -f RX_D (fitted), T2EFAC -g X"),
        (PAR.replace("-15 1", "-15").replace("07:00.0 1", "07:00.0 0"), "does not fit F1, DECJ"),
        (PAR + "NE_SW 3\nNE_SW 4\n", "NE_SW is given more than once. As in tempo2 the last counts: 4, not 3"),
        (PAR + "FLAVOUR 3\n", "Unrecognized parfile line 'FLAVOUR 3'"),
    ],
)
def test_a_doubtful_reading_is_reported_by_name(par, message, tmp_path, caplog):
    read(tmp_path, par, noisy(FITTED))
    assert message in caplog.text


def test_warnings_also_come_from_the_cache(tmp_path, caplog, monkeypatch):
    read(tmp_path, PAR + "NTOA 40\n", PLAIN(MJDS))
    caplog.clear()
    monkeypatch.delattr(partim, "read_par_tim")
    read(tmp_path, PAR + "NTOA 40\n", PLAIN(MJDS))
    assert "fitted to 40" in caplog.text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tempo's DDK", "in the IAU convention, as tempo writes them, and are converted"),
        ("IAU angles in another's DDK", "fit far better with KIN and KOM in the IAU's convention"),
        ("TDB without marks", "fit far better with tempo2's defaults"),
    ],
)
def test_a_choice_of_convention_is_reported(name, message, tmp_path, caplog):
    read(tmp_path, CASES[name].par, CASES[name].files(STORED[name]["mjds"]))
    assert message in caplog.text


@pytest.mark.slow
def test_parallel_readers_report_toas_past_the_end_of_a_clock_file(tmp_path, caplog):
    write(tmp_path, PAR, PLAIN(MJDS))
    (tmp_path / "clock/gps2utc.clk").write_text("# UTC(GPS) UTC\n50000 0\n55000 1e-7\n")
    padding = "# enough text to make workers worth starting\n" * 12000
    for stem, minutes in (("a", "07"), ("b", "08"), ("c", "09")):
        (tmp_path / f"{stem}.par").write_text(PAR.replace("-7007", f"-70{minutes}").replace(":07:", f":{minutes}:"))
        (tmp_path / f"{stem}.tim").write_text(PLAIN(MJDS)["a.tim"] + padding)
    pulsars = ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(clock_dir=str(tmp_path / "clock")), workers=2)
    assert len(pulsars) == 3
    assert (
        "and 1 more: some TOAs are out of range of the clock file gps2utc.clk (MJD 50000.0 to 55000.0)" in caplog.text
    )


def test_a_changed_clock_file_is_read_again_and_a_missing_one_is_named(tmp_path):
    before = read(tmp_path, PAR, PLAIN(MJDS))
    files, options = [tmp_path / "a.par", tmp_path / "a.tim"], ptafp.ReadOptions(clock_dir=str(tmp_path / "clock"))
    clock = tmp_path / "clock/pks2gps.clk"
    clock.write_text(CLOCKS[clock.name].replace("3e-6", "9e-6"))
    (after,) = ptafp.read_pulsars(files, options)
    expected = np.interp(np.array(MJDS, dtype=float), [55000, 55500, 60000], [0, 6e-6, 0])
    np.testing.assert_allclose(after.residuals_s - before.residuals_s, expected - expected.mean(), atol=2e-9)
    clock.unlink()
    with pytest.raises(ptafp.InputError, match=r"lacks the clock file T2runtime/clock/pks2gps\.clk"):
        ptafp.read_pulsars(files, options)


def test_downloaded_clock_files_give_the_same_residuals(tmp_path, monkeypatch):
    """A folder stands in for the server."""
    from astropy.config import set_temp_cache
    from pint.observatory import global_clock_corrections

    expected = read(tmp_path, PAR, PLAIN(MJDS))
    index = "".join(f"clock/{name} 7.0 ---\n" for name in ("pks2gps.clk", "gps2utc.clk"))
    (tmp_path / "index.txt").write_text(index)
    address = tmp_path.as_uri() + "/"
    monkeypatch.setattr(global_clock_corrections, "global_clock_correction_url_base", address)
    monkeypatch.setattr(global_clock_corrections, "global_clock_correction_url_mirrors", [address])
    with set_temp_cache(tmp_path), pint_setup.offline():
        (found,) = ptafp.read_pulsars(tmp_path / "a.par")
        np.testing.assert_array_equal(found.residuals_s, expected.residuals_s)
        (tmp_path / "a.par").write_text(PAR + "CLK TT(BIPM2020)\n")
        with pytest.raises(ptafp.InputError, match=r"Cannot get the clock file tai2tt_bipm2020\.clk"):
            ptafp.read_pulsars(tmp_path / "a.par")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jumps", "repeated flags", "tempo's DDK", "included", "limits", "ecliptic"])
def test_the_tempo2_route_agrees_with_pint(tempo2, name, tmp_path, monkeypatch):
    case = CASES[name]
    ours = read(tmp_path, case.par, case.files(STORED[name].get("mjds", MJDS)))
    monkeypatch.setenv("TEMPO2", str(runtime_in(tmp_path)))
    theirs = read(tmp_path, case.par, case.files(STORED[name].get("mjds", MJDS)), timing_package="tempo2")
    assert "timed by tempo2" in " ".join(theirs.notes)
    for field, tolerance in {"residuals_s": 2e-8, "toas_s": 1e-5, "radio_mhz": 1e-3, "errors_s": 1e-15}.items():
        np.testing.assert_allclose(getattr(theirs, field), getattr(ours, field), rtol=0, atol=tolerance)
    np.testing.assert_allclose(theirs.position, ours.position, atol=1e-8)
    assert theirs.backends.names == ours.backends.names


def test_the_tempo2_route_says_what_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("ptafp.data.tempo2_route.find_spec", lambda name: None)
    with pytest.raises(ptafp.InputError, match="needs tempo2 and libstempo"):
        read(tmp_path, PAR, PLAIN(MJDS), timing_package="tempo2")


def test_temponest_lines_as_a_dictionary(tmp_path):
    lines = "TNSubtractDM 1\nTNRedC 0\nTNRedAmp -99\nTNRedGam 20\nTNDMAmp -9\nTNDMAmp -11\nTNDMGam 2\nTNDMC 40\n"
    files = flagged(lambda row: "-j first -j second" * (row % 3 == 1))(MJDS)
    pulsar = read(tmp_path, PAR + lines + "TNEF -j first 1.5\nTNEF -absent x 2\n", files)
    assert {key.removeprefix("J1234-7007_"): value for key, value in par_dictionary(pulsar, pulsar.backends)} == {
        "red_noise_components": 0,
        "dm_gp_log10_A": -11,
        "dm_gp_gamma": 2,
        "dm_gp_components": 40,
        "dm_gp_span_days": pulsar.span_s / 86400,
        "RX_B_efac": 1.5,
    }
    pulsar = read(tmp_path, PAR + "RNAMP 0.01\nTNRedAmp -13\n", files)
    with pytest.raises(ptafp.InputError, match=r"'RNAMP 0\.01' and 'TNRedAmp -13' both set"):
        par_dictionary(pulsar, pulsar.backends)


@given(st.integers(1, len(MJDS) - 1), st.floats(-1e5, 1e5), st.floats(0.1, 10))
def test_an_included_file_neither_takes_nor_leaves_commands(tmp_path_factory, split, seconds, efac):
    folder, rows = tmp_path_factory.mktemp("include"), toas(MJDS)
    commands = [f"TIME {seconds!r}", f"EFAC {efac!r}"]
    write(folder, PAR, {"a.tim": tim(rows), "b.tim": tim("INCLUDE c.tim", rows[split:], commands, "INCLUDE a.tim")})
    (folder / "c.tim").write_text(tim(commands, rows[:split]))
    plain, found = (read_tim(folder / name, []) for name in ("a.tim", "b.tim"))
    inside = np.arange(2 * len(MJDS)) < split
    np.testing.assert_allclose((found.mjd - np.tile(plain.mjd, 2)) * 86400, seconds * inside, atol=2e-9)
    np.testing.assert_allclose(found.column("error_us"), np.tile(plain.column("error_us"), 2) * efac**inside)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("PX 0.9 1 0.05", (0.9, 0.05)),
        ("PX -0.2 0 1.5D-1", (-0.2, 0.15)),
        ("PX 0.9 0.05", (0.9, 0.05)),
        ("PX 0.9 1", None),
        ("PX 0.9 1 0.0", None),
        ("PX 0.9 1 nan", None),
        ("", None),
    ],
)
def test_the_parallax_needs_an_error(line, expected, tmp_path):
    par = "".join(each for each in PAR.splitlines(keepends=True) if not each.startswith("PX"))
    assert read(tmp_path, f"{par}{line}\n", PLAIN(MJDS)).parallax_mas == expected


def test_tim_files_are_refused_without_extended_precision(tmp_path, monkeypatch):
    monkeypatch.setattr(pint_setup, "check_longdouble_precision", lambda: False)
    with pytest.raises(ptafp.InputError, match="no floats of more than 64 bits"):
        read(tmp_path, PAR, PLAIN(MJDS))


@pytest.mark.parametrize("package", ["pint", pytest.param("tempo2", marks=pytest.mark.slow)])
def test_bipm_without_a_year_is_the_default_version_by_both_routes(package, tmp_path, monkeypatch, request):
    monkeypatch.setattr("ptafp.data.clocks.bipm_default", "BIPM2020")
    plain = read(tmp_path, PAR, PLAIN(MJDS))
    named = read(tmp_path, PAR + "CLK TT(BIPM2020)\n", PLAIN(MJDS))
    if package == "tempo2":
        request.getfixturevalue("tempo2")
        monkeypatch.setenv("TEMPO2", str(runtime_in(tmp_path)))
    found = read(tmp_path, PAR + "CLK TT(BIPM)\n", PLAIN(MJDS), timing_package=package)
    assert np.abs(named.residuals_s - plain.residuals_s).max() > 3e-7
    np.testing.assert_allclose(found.residuals_s, named.residuals_s, rtol=0, atol=2e-8)
    assert "the par file names no version of TT(BIPM), so TT(BIPM2020) is used" in found.notes


def test_a_clock_file_that_goes_back_in_time(tmp_path):
    def with_clock(rows):
        files = PLAIN(MJDS)
        write(tmp_path, PAR, files)
        (tmp_path / "clock/pks2gps.clk").write_text(f"# UTC(PKS) UTC(GPS)\n50000 1e-5\n{rows}60000 3e-5\n")
        options = ptafp.ReadOptions(clock_dir=str(tmp_path / "clock"))
        return ptafp.read_pulsars([tmp_path / "a.par", tmp_path / "a.tim"], options)[0]

    day = int(float(MJDS[9])) + 1
    found = with_clock(f"{day} 1e-5\n{day - 1} 3e-5\n")
    np.testing.assert_array_equal(found.residuals_s, with_clock(f"{day} 1e-5\n{day}.0001 3e-5\n").residuals_s)
    assert f"covers MJD {day - 1}.0 to {day}.0 twice, and some TOAs lie there" in " ".join(found.notes)
    with pytest.raises(ptafp.InputError, match="out of order"):
        with_clock(f"{day} 1e-5\n{day - 1000} 3e-5\n")
