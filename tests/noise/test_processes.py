"""Each process against enterprise, in the likelihood and in the scan."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.likelihood.lanes import LaneSolver
from tests import builders, dense
from tests.builders import MODEL

PULSARS = [builders.pulsar(0, years=10), builders.pulsar(1, years=6)]
NOISE = builders.noise(PULSARS)


def each(**values):
    return {f"{p.name}_{key}": value for p in PULSARS for key, value in values.items()}


def chromatic(kind):
    """enterprise's signal, its parameters, and the same for ptafp: more values, and options."""
    from enterprise.signals import gp_bases, gp_signals, parameter, utils

    def signal(basis, name):
        return gp_signals.BasisGP(
            utils.powerlaw(log10_A=parameter.Uniform(-20, -11), gamma=parameter.Uniform(0, 7)),
            basis,
            name=name,
        )

    span = dense.interval(PULSARS)[1]
    return {
        "dm": (
            signal(gp_bases.createfourierdesignmatrix_dm(nmodes=6, Tspan=span), "dm_gp"),
            each(dm_gp_log10_A=-13.2, dm_gp_gamma=2.5),
            ({}, {"dm_components": 6, "dm_convention": "enterprise"}),
        ),
        "dm by TempoNest, on its own span": (
            signal(gp_bases.createfourierdesignmatrix_dm_tn(nmodes=5), "dm_gp"),
            each(dm_gp_log10_A=-11.6, dm_gp_gamma=1.5),
            (
                each(dm_gp_components=5) | {f"{p.name}_dm_gp_span_days": p.span_s / 86400 for p in PULSARS},
                {"dm_convention": "temponest"},
            ),
        ),
        "scattering": (
            signal(gp_bases.createfourierdesignmatrix_chromatic(nmodes=4, Tspan=span, idx=4.4), "chrom_gp"),
            each(chrom_gp_log10_A=-14.0, chrom_gp_gamma=2.0),
            ({}, {"chromatic_components": 4, "chromatic_index": 4.4}),
        ),
    }[kind]


def assert_agrees(pta, theirs, values, search):
    chain = search.draws.values
    points = [values | dict(zip(search.array.model.parameters, row, strict=True)) for row in chain]
    expected = np.array([pta.get_lnlikelihood(point) for point in points])
    found = np.array([LaneSolver(search.array).log_likelihoods(row).sum() for row in chain])
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-6)

    shares, point = ptafp.scan(search).two_fp[0], points[0]
    parts = zip(PULSARS, theirs, pta.get_basis(point), pta.get_phi(point), pta.get_delay(point), strict=True)
    for ours, pulsar, basis, variances, delay in parts:
        order, red = np.argsort(ours.toas_s), variances < 1
        matrix = (
            dense.white_covariance(ours, values)[np.ix_(order, order)] + (basis * variances)[:, red] @ basis[:, red].T
        )
        inverse = dense.precision(matrix, pulsar.Mmat)
        shares = shares - [
            dense.maximised(dense.waves(pulsar.toas, [f]), inverse, pulsar.residuals - delay)
            for f in search.array.frequency_hz
        ]
    np.testing.assert_allclose(shares, 0, atol=1e-7)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("kind", ["dm", "dm by TempoNest, on its own span", "scattering"])
def test_chromatic_noise_matches_enterprise(peers, kind, fixed):
    from tests import peer_models

    signal, values, (more, options) = chromatic(kind)
    theirs, pta = peer_models.pta(PULSARS, NOISE, MODEL, signal)
    chain = builders.chain(PULSARS, rows=6)
    if fixed:
        options["fixed"] = ("dm_gp", "chrom_gp")
    else:
        drawn = list(values.values()) + np.random.default_rng(0).normal(0, 0.2, (6, 4))
        chain = ptafp.Chain((*chain.names, *values), np.column_stack([chain.samples, drawn]))
    search = ptafp.prepare(PULSARS, NOISE | values | more, replace(MODEL, **options), frequencies=5, chain=chain)
    assert len(search.array.model.free) == (6 if fixed else 10)
    assert_agrees(pta, theirs, NOISE | values, search)


@pytest.mark.parametrize(("label", "index"), [("dmexp", 2), ("expd-1.0_53900_54100", 1)])
def test_a_dip_matches_enterprise_extensions(peers, label, index):
    from enterprise_extensions.chromatic import dm_exponential_dip

    from tests import peer_models

    theirs, pta = peer_models.pta(PULSARS, NOISE, MODEL, dm_exponential_dip(53900, 54100, idx=index))
    values = each(dmexp_log10_Amp=-5.5, dmexp_log10_tau=2.4, dmexp_t0=54000.0)
    ours = {key.replace("dmexp", label): value for key, value in values.items()}
    search = ptafp.prepare(PULSARS, NOISE | ours, MODEL, frequencies=5, chain=builders.chain(PULSARS, rows=6))
    assert_agrees(pta, theirs, NOISE | values, search)


def test_counts_and_spans_by_pulsar():
    values = {key: value for key, value in NOISE.items() if not key.startswith("B1855+09_red")}
    values |= {"B1855+09_red_components": None, "J0613-0200_red_components": 3}
    found = ptafp.scan(ptafp.prepare(PULSARS, values, replace(MODEL, span="pulsar"), frequencies=[8e-9])).share_ml
    for i, pulsar in enumerate(PULSARS):
        matrix = dense.covariance(pulsar, PULSARS, NOISE, replace(MODEL, red_components=0))
        own = i * dense.red_factor(pulsar.toas_s, NOISE, f"{pulsar.name}_red_noise", 3, pulsar.span_s)
        inverse = dense.precision(matrix + own @ own.T, pulsar.design_matrix.toarray())
        expected = dense.maximised(dense.waves(pulsar.toas_s, [8e-9]), inverse, pulsar.residuals_s)
        assert found[i].item() == pytest.approx(expected, rel=1e-8)
