"""Undo known faults in the pulsars that enterprise and discovery have stored."""

import re
from dataclasses import replace

import erfa
import numpy as np

from ptafp.common.pulsar import Pulsar
from ptafp.common.units import Array

_NAME = re.compile(r"(?P<equinox>[BJ])(?P<hours>\d\d)(?P<minutes>\d\d)(?P<sign>[+-])(?P<degrees>\d\d)(\d\d)?[A-Z]*")
_TO_1950 = erfa.pmat76(*erfa.epb2jd(1950.0))


def corrected(pulsar: Pulsar) -> Pulsar:
    return _with_positive_gamma(_in_j2000(pulsar))


def _with_positive_gamma(pulsar: Pulsar) -> Pulsar:
    """Some of discovery's NANOGrav files give tempo's RNIDX, which is −γ, as the red noise's spectral index."""
    key = f"{pulsar.name}_red_noise_gamma"
    gamma = pulsar.noise.get(key)
    if not isinstance(gamma, float | int) or not gamma < 0:
        return pulsar
    note = (
        f"{pulsar.source} has a red_noise_gamma of {gamma:.5g}. That is taken to be tempo's RNIDX, "
        f"so γ is {-gamma:.5g}. A --noise file can give another"
    )
    return replace(pulsar, noise={**pulsar.noise, key: -gamma}, notes=(*pulsar.notes, note))


def _in_j2000(pulsar: Pulsar) -> Pulsar:
    """The pulsar, with its position corrected if its name shows that to be for 1950.

    From ecliptic coordinates, enterprise computes the position of a pulsar with a B in its name for the equinox of
    1950. That is up to 0.7° from where every other pulsar's frame puts it.
    """
    name = _NAME.fullmatch(pulsar.name)
    precessed = _TO_1950.T @ pulsar.position
    if name is None or _fits(name, pulsar.position) or not _fits(name, precessed):
        return pulsar
    degrees = np.degrees(np.arccos(precessed @ pulsar.position))
    note = f"enterprise stored its position for the equinox B1950. It is moved by {degrees:.2f}°, to J2000"
    return replace(pulsar, position=precessed, notes=(*pulsar.notes, note))


def _fits(name: re.Match[str], position: Array) -> bool:
    """Whether a J2000 position is where the name says. Precession moves it by two minutes of time or more."""
    longitude, latitude = erfa.c2s(_TO_1950 @ position if name["equinox"] == "B" else position)
    minutes = np.degrees(longitude) * 4 - (60 * int(name["hours"]) + int(name["minutes"]) + 0.5)
    degrees = np.degrees(latitude) - float(f"{name['sign']}{name['degrees']}.5")
    return bool(abs((minutes + 720) % 1440 - 720) < 1 and abs(degrees) < 1)
