"""A chain's columns are used, refused, or named in a warning."""

import numpy as np
import pytest

import ptafp
from ptafp.noise.columns import match_columns
from ptafp.noise.model import build_model
from tests import builders

RED = ("B1855+09_red_noise_gamma", "B1855+09_red_noise_log10_A")


def matched(*names, **options):
    model = build_model([builders.pulsar()], [], ptafp.ModelOptions(unit_efac=True, **options)).checked().red
    return match_columns((*RED, *names), model, "chain.csv")


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        (("gw_hd_gamma", "gw_hd_log10_A"), "chain.csv: its gw_hd_log10_A is not used"),
        (("d_jupiter_mass", "jup_orb_elements_0"), "its columns d_jupiter_mass, jup_orb_elements_0 are not used"),
        (("0_log10_h", "B1855+09_cw0_p_dist"), "its columns 0_log10_h, B1855+09_cw0_p_dist are not used"),
        (("J1909-3744_rn_gamma", "J1909-3744_rn_log10_A"), "its columns for J1909-3744 are not used"),
    ],
)
def test_a_column_that_is_not_used_gets_a_warning(names, warning, caplog):
    assert tuple(matched(*names)) == RED and warning in caplog.text


def test_a_samplers_records_and_what_the_user_leaves_out_get_none(caplog):
    matched("lnpost", "lnlike", "pt_chain_accept", "log_prior", "nmodel", "d_saturn_mass", ignore_noise=("d_*",))
    assert not caplog.text


def test_a_correlated_background_gives_the_common_process():
    assert matched("gw_hd_log10_A", "gw_hd_gamma", common_components=3)["gw_gamma"] == 3
    with pytest.raises(ptafp.InputError, match="two columns for gw_gamma: gw_hd_gamma and crn_gamma"):
        matched("gw_hd_gamma", "crn_gamma", common_components=3)


def test_discoverys_names_for_a_vector():
    columns = matched("crn_log10_rho[1]", "crn_log10_rho[0]", common_components=2, spectra={"gw": "free_spectrum"})
    assert (columns["gw_log10_rho_0"], columns["gw_log10_rho_1"]) == (3, 2)


def test_a_search_keeps_the_warning():
    pulsars = builders.array()
    chain = builders.chain(pulsars)
    longer = ptafp.Chain((*chain.names, "frame_drift_rate"), np.column_stack([chain.samples, chain.samples[:, 0]]))
    search = ptafp.prepare(pulsars, builders.noise(pulsars), builders.MODEL, frequencies=2, chain=longer)
    assert "frame_drift_rate are not used" in " ".join(search.warnings)
