"""enterprise models that read the noise dictionary themselves, so that they check ptafp's conventions."""

from types import SimpleNamespace

import numpy as np
from enterprise.signals import gp_signals, parameter, selections, signal_base, white_signals
from enterprise_extensions import blocks

from ptafp.noise.terms.solar_wind import earth_from_sun_au
from tests import dense

AU_S = 149597870700 / 299792458


def as_enterprise(pulsar, **others):
    order = np.argsort(pulsar.toas_s, kind="stable")
    design = pulsar.design_matrix.toarray()[order]
    design = design[:, design.any(axis=0)]
    return SimpleNamespace(
        name=pulsar.name,
        toas=pulsar.toas_s[order],
        residuals=pulsar.residuals_s[order],
        toaerrs=pulsar.errors_s[order],
        freqs=pulsar.radio_mhz[order],
        Mmat=design / np.linalg.norm(design, axis=0),
        pos=pulsar.position,
        pos_t=np.tile(pulsar.position, (len(order), 1)),
        planetssb=np.tile(earth_from_sun_au(pulsar)[order, None] * AU_S, (1, 9, 2)),  # test_terms.py checks these
        sunssb=np.zeros((len(order), 6)),
        flags={},
        backend_flags=pulsar.backends.texts()[order],
        **others,
    )


def columns(theirs, residuals):
    """The fields of a ptafp pulsar that a dense likelihood reads, in enterprise's order of the TOAs."""
    return {"residuals_s": residuals, "design_matrix": theirs.Mmat}


def pta(pulsars, values, model, extra=None, orf=None):
    by_backend, span = selections.Selection(selections.by_backend), dense.interval(pulsars)[1]
    signal = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(parameter.Constant(), parameter.Constant(), selection=by_backend)
        + white_signals.TNEquadNoise(parameter.Constant(), selection=by_backend)
        + white_signals.EcorrKernelNoise(parameter.Constant(), selection=by_backend)
        + blocks.red_noise_block(Tspan=span, components=model.red_components)
    )
    if model.common_components:
        signal += blocks.common_red_noise_block(Tspan=span, components=model.common_components, name="gw", orf=orf)
    theirs = [as_enterprise(pulsar) for pulsar in pulsars]
    result = signal_base.PTA([(signal + extra if extra else signal)(pulsar) for pulsar in theirs])
    absent = {
        f"{p.name}_{b}_log10_{kind}equad": -30 for p in pulsars for b in p.backends.names for kind in ("t2", "tn")
    }
    result.set_default_params(absent | values)
    return theirs, result
