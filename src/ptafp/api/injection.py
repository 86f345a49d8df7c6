"""Add a binary's signal to pulsars."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Pulsar
from ptafp.data.objects import from_enterprise
from ptafp.signals.binaries import Binary


def inject(pulsars: Sequence[Any], binary: Binary) -> list[Pulsar]:
    """New pulsars, with a binary's residuals added. The given ones are left as they are.

    The timing model is not fitted again, because every statistic marginalises it.

    Args:
        pulsars: From `read_pulsars`, or enterprise's or discovery's Pulsar objects.
        binary: The source. It holds the epoch and the pulsars' distances. None is taken from the pulsars.

    Example:
        binary = ptafp.Binary(
            frequency_hz=8e-9, chirp_mass_msun=2e9, ra_deg=187.7, dec_deg=12.4, distance_mpc=100, epoch_mjd=53000,
            pulsar_distances_kpc=1.0,
        )
        with_source = ptafp.inject(pulsars, binary)
    """
    if not isinstance(binary, Binary):
        raise InputError(f"inject needs a ptafp.Binary, not a {type(binary).__name__}.")
    note = f"a source at {binary.frequency_hz * 1e9:.4g} nHz is injected"
    converted = [each if isinstance(each, Pulsar) else from_enterprise(each) for each in pulsars]
    return [
        replace(pulsar, residuals_s=pulsar.residuals_s + binary.residuals_s(pulsar), notes=(*pulsar.notes, note))
        for pulsar in converted
    ]
