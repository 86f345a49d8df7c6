import json
from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.common.pulsar import Labels
from ptafp.noise.model import build_model
from tests import builders
from tests.builders import MODEL

PULSARS = builders.array(2)
NOISE = builders.noise(PULSARS)


def assert_same(noise, model=MODEL, pulsars=PULSARS, expected=NOISE):
    np.testing.assert_allclose(builders.two_fp(pulsars, noise, model), builders.two_fp(PULSARS, expected), rtol=1e-10)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("_red_noise_", "_rn_"),
        ("gw_", "crn_"),
        ("gw_", "gw_crn_"),
        ("B1855+09", "J1857+0943"),
        ("B1855+09", " 1855+09"),
        ("J0613-0200", "J0613\u22120200"),
        ("_430_ASP_log10_ecorr", "_basis_ecorr_430_ASP_log10_ecorr"),
    ],
)
def test_other_spellings(old, new):
    assert_same({key.replace(old, new): value for key, value in NOISE.items()})


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_any_letter_case(case):
    assert_same({case(key): value for key, value in NOISE.items()})


@pytest.mark.parametrize("form", builders.SAVED_AS)
def test_files_as_people_save_them(form, tmp_path):
    (tmp_path / "noise.json").write_bytes(builders.SAVED_AS[form](json.dumps(NOISE, indent=1)))
    assert_same(tmp_path / "noise.json")


@pytest.mark.parametrize("convention", ["t2equad", "tnequad"])
def test_a_bare_equad_needs_its_convention(convention):
    bare = {key.replace(convention, "equad"): value for key, value in NOISE.items()}
    with pytest.raises(ptafp.InputError, match="is ambiguous"):
        assert_same(bare)
    assert_same(bare, replace(MODEL, equad=convention))


def test_later_dictionaries_override_earlier_ones_across_spellings():
    earlier = NOISE | {"B1855+09_430_ASP_log10_tnequad": -5.0, "B1855+09_red_noise_gamma": -3.0}
    del earlier["B1855+09_430_ASP_log10_t2equad"]
    assert_same([earlier, {"J1857+0943_430_ASP_log10_t2equad": -6.3, "B1855+09_rn_gamma": 3.0}])


def test_a_key_without_a_backend_and_the_choice_of_unit_efac():
    without = {key: value for key, value in NOISE.items() if not key.endswith("efac")}
    ones = {key: 1.0 if key.endswith("efac") else value for key, value in NOISE.items()}
    assert_same(without, replace(MODEL, unit_efac=True), expected=ones)
    assert_same(without | {f"{p.name}_efac": 1.0 for p in PULSARS}, expected=ones)


def test_the_backend_flag_can_be_chosen():
    moved = [replace(p, backends=None, flags={"sys": p.backends}) for p in PULSARS]
    assert_same(NOISE, replace(MODEL, backend_flag="sys"), moved)


def test_values_from_the_par_file():
    lines = (
        "T2EFAC -f 430_ASP 1.2",
        f"T2EQUAD -f 430_ASP {10**-0.3}",
        f"ECORR -fe 430 {10**-0.2}",
        "TNEF -f L-wide_PUPPI 0.8",
        "TNEQ -f L-wide_PUPPI -6.4",
        f"TNECORR -f L-wide_PUPPI {10**-0.6}",
    )
    red = [
        ("TNREDAMP -13.5", "TNREDGAM 3"),
        (f"RNAMP {10**-13.5 * 86400 * 365.24e6 / (2 * np.pi * 3**0.5)}", "RNIDX -3"),
    ]
    pulsars = [
        replace(
            p,
            par_noise=lines + own,
            flags={"f": p.backends, "fe": Labels.of([b[:3] for b in p.backends.texts()])},
        )
        for p, own in zip(PULSARS, red, strict=True)
    ]
    assert_same({"gw_log10_A": -13.8, "gw_gamma": 13 / 3}, replace(MODEL, par_noise=True), pulsars)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"B1855+09_430_ASP_log10_tnequad": -6.3}, "set the same thing"),
        ({"J1857+0943_rn_gamma": 2.0}, "set the same thing"),
        ({"B1855+09_430_ASP_efca": 1.0}, "efca would be ignored"),
        ({"B1855+09_430_PUPPI_efac": 1.0}, "no TOA has this backend"),
        ({"B1855+09_430_ASP_dmefac": 1.0}, "no wideband TOA"),
        ({"B1855+09_dm_gp_log10_A": -13.0}, "ModelOptions.dm_components"),
        ({"B1855+09_dm_gp_log10_A": -13.0, "B1855+09_dm_gp_components": 5}, "ModelOptions.dm_convention"),
        ({"B1855+09_chrom_gp_components": 5}, "has no index"),
        ({"B1855+09_red_components": 2.5}, "whole number"),
        ({"B1855+09_dmexp_t0": 55000}, "lacks log10_Amp, log10_tau"),
        ({"B1855+09_430_ASP_efac": 0}, "factor near 1"),
        ({"B1855+09_430_ASP_efac": None}, "not a finite number"),
        ({"B1855+09_430_ASP_efac": float("nan")}, "not a finite number"),
        ({"B1855+09_430_ASP_log10_ecorr": 1e-7}, "logarithm"),
        ({"B1855+09_red_noise_log10_A": 1e-14}, "logarithm"),
        ({"B1855+09_red_noise_gamma": -3.7}, "γ is positive"),
    ],
)
def test_values_that_would_give_wrong_numbers_are_refused(changes, message):
    with pytest.raises(ptafp.InputError, match=message):
        builders.two_fp(PULSARS, NOISE | changes)


def test_parameters_can_be_left_out_on_purpose():
    assert_same(NOISE | {"B1855+09_sw_gp_gamma": 2.0}, replace(MODEL, ignore_noise=("*_sw_gp_*",)))


def test_an_unmodelled_common_process_is_reported(caplog):
    builders.two_fp(PULSARS, NOISE, replace(MODEL, common_components=0))
    assert "gw_log10_A is not used" in caplog.text


def test_a_dictionary_nested_by_pulsar(tmp_path, caplog):
    own = {"efac": 1.1, "equad": -6.4, "rn_log10_A": -13.5, "rn_spec_ind": 3.0, "430_ASP": {"log10_ecorr": -6.2}}
    flat = {"efac": 1.1, "log10_tnequad": -6.4, "red_noise_log10_A": -13.5, "red_noise_gamma": 3.0}
    flat["430_ASP_log10_ecorr"] = -6.2
    common = {"gw_log10_A": -13.8, "gw_gamma": 4}
    expected = common | {f"{p.name}_{key}": value for p in PULSARS for key, value in flat.items()}
    nested = common | {p.name: own for p in PULSARS}
    (tmp_path / "noise.json").write_text(json.dumps(nested))
    for noise in (nested, tmp_path / "noise.json"):
        assert_same(noise, replace(MODEL, equad="tnequad"), expected=expected)
    assert "mock data challenge" not in caplog.text
    assert_same(nested, expected=expected)
    assert "read as in the second IPTA mock data challenge" in caplog.text
    scaled = {key.replace("tnequad", "t2equad"): value for key, value in expected.items()}
    assert_same(nested, replace(MODEL, equad="t2equad"), expected=scaled)
    flat["430_ASP_equad"] = flat.pop("log10_tnequad")
    with pytest.raises(ptafp.InputError, match="430_ASP_equad is ambiguous"):
        assert_same(common | {p.name: flat for p in PULSARS})


def test_nested_keys_may_repeat_the_pulsar():
    nested = {p.name: {key: value for key, value in NOISE.items() if key.startswith(p.name)} for p in PULSARS}
    assert_same(nested | {"gw": {"log10_A": -13.8, "gamma": 13 / 3}})


@pytest.mark.parametrize("depth", [6, 100_000])
def test_deep_nesting_is_refused(depth, tmp_path):
    (tmp_path / "noise.json").write_text('{"a":' * depth + "1" + "}" * depth)
    with pytest.raises(ptafp.InputError, match="nested too deeply"):
        assert_same(tmp_path / "noise.json")


@pytest.mark.parametrize(
    ("other", "warned"),
    [
        ({"J1909-3744_red_noise_gamma": 3}, True),
        ({"J1909-3744_red_noise_gamma": 3, "gw_gamma": 13 / 3}, True),
        ({}, True),
        ({"gw_gamma": 13 / 3}, False),
        ({"J1909-3744_red_noise_gamma": 3, "B1855+09_red_noise_gamma": 3}, False),
    ],
)
def test_a_dictionary_for_other_pulsars_is_reported(other, warned, caplog):
    assert_same([NOISE, other])
    assert ("holds no value for any analysed pulsar" in caplog.text) == warned


def test_a_folder_stands_for_its_dictionaries_in_order(tmp_path):
    with pytest.raises(ptafp.InputError, match="folder without"):
        assert_same(tmp_path)
    (tmp_path / "b.json").write_text(json.dumps(NOISE))
    (tmp_path / "a.json").write_text(json.dumps({"B1855+09_red_noise_gamma": 1}))
    (tmp_path / "._b.json").write_bytes(b"\0\5")
    assert_same(tmp_path)


def test_red_noise_that_is_left_out_of_a_par_file_leaves_the_pulsar_without():
    pulsars = [replace(p, par_noise=("TNREDAMP -13", "TNREDGAM 3")) for p in PULSARS]
    options = replace(MODEL, par_noise=True, ignore_noise=("*red_noise*",))
    assert ptafp.prepare(pulsars, NOISE, options).array.model.parameters == ("gw_gamma", "gw_log10_A")


def test_values_of_pulsars_that_are_not_analysed_are_reported(caplog):
    assert_same(NOISE | {"J0437-4715_efac": 1.0, "J0437-4715_red_noise_gamma": 3})
    assert "the values for J0437-4715 are not used" in caplog.text


def test_eptas_files_of_component_counts(tmp_path):
    first, second = (pulsar.name for pulsar in PULSARS[:2])
    for kind, counts in {"red": (14, None), "dm": (25, 11), "chrom": (None, 7)}.items():
        (tmp_path / f"{kind}_dict.json").write_text(json.dumps(dict(zip((first, second), counts, strict=True))))
    options = ptafp.ModelOptions(unit_efac=True, chromatic_index=4)
    processes = build_model(PULSARS[:2], [tmp_path], options).checked().red.processes
    found = [{process.kind: process.components for process in processes[name]} for name in (first, second)]
    assert found == [{"red_noise": 14, "dm_gp": 25}, {"dm_gp": 11, "chrom_gp": 7}]
    with pytest.raises(ptafp.InputError, match=r"counts\.json: gives a number for each pulsar, and does not say"):
        build_model(PULSARS[:2], [(tmp_path / "dm_dict.json").rename(tmp_path / "counts.json")], options)


def test_a_free_spectrum_as_discovery_names_it():
    options = ptafp.ModelOptions(0, common_components=2, spectra={"gw": "free_spectrum"}, unit_efac=True)
    given = build_model(PULSARS, [{"crn_log10_rho(2)": [-7, -8]}], options).red.given
    assert given == {"gw_log10_rho_0": -7, "gw_log10_rho_1": -8}


def test_a_fit_adds_scattering_at_index_4():
    model = ptafp.ModelOptions(red_components=0)
    fit = ptafp.fit_noise(PULSARS[:1], (), model, ptafp.FitOptions(terms=("chrom_gp",)))
    assert fit.noise[f"{PULSARS[0].name}_chrom_gp_idx"] == 4
