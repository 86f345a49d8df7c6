"""The parts of an orbit's delay that PINT refuses, or computes otherwise than tempo2."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from astropy import constants

from ptafp.common.units import SOLAR_MASS_S, Array

Values = Mapping[str, Any]


def derivative(function: Callable[[Values], Array], values: Values, name: str) -> Array:
    """∂function/∂name by a complex step, which is exact to rounding."""
    step = 1e-30
    return np.imag(function({**values, name: values[name] + 1j * step})) / step


def shapiro_delay(orbit: Any, is_circular: bool) -> Callable[[Values], Array]:
    """The Shapiro delay in seconds, as a function of its parameters. `orbit` is PINT's, evaluated at the TOAs.

    It is −2r ln(distance − s × depth), with the pulsar's distance from its companion and its depth behind it in units
    of the orbit's size (Damour & Deruelle 1986), or the harmonics of that (Freire & Wex 2010).
    """
    if is_circular:
        phase = _radians(orbit.Phi())
        distance, depth = np.ones_like(phase), np.sin(phase)
    else:
        anomaly, omega = _radians(orbit.E()), _radians(orbit.omega())
        eccentricity = np.asarray(orbit.ecc().decompose().value, dtype=float)
        distance = 1 - eccentricity * np.cos(anomaly)
        depth = np.sin(omega) * (np.cos(anomaly) - eccentricity)
        depth += np.sqrt(1 - eccentricity**2) * np.cos(omega) * np.sin(anomaly)

    def delay(values: Values) -> Array:
        if "H3" not in values:
            sine = values.get("SINI", 0.0)
            sine = sine / max(1.0, abs(np.real(sine)))
            return np.asarray(-2 * SOLAR_MASS_S * values.get("M2", 0.0) * np.log(distance - sine * depth))
        h3, ratio = values["H3"], values.get("STIG", 0.0)
        if is_circular and ("H4" in values or not np.real(ratio)):
            return _harmonics(phase, values)
        if is_circular:
            whole = np.log(1 + ratio**2 - 2 * ratio * depth)
            return np.asarray(-2 * h3 / ratio**3 * (whole + 2 * ratio * depth - ratio**2 * np.cos(2 * phase)))
        return np.asarray(-2 * h3 / ratio**3 * np.log(distance - 2 * ratio / (1 + ratio**2) * depth))

    return delay


def _harmonics(phase: Array, values: Values) -> Array:
    delay = -4 / 3 * values["H3"] * np.sin(3 * phase)
    if "H4" not in values:
        return np.asarray(delay)
    delay = delay + values["H4"] * np.cos(4 * phase)
    for order in range(5, int(values.get("NHARM", 4)) + 1):
        wave = np.sin(order * phase) if order % 2 else np.cos(order * phase)
        size = values["H4"] * (values["H4"] / values["H3"]) ** (order - 4)
        delay = delay + 4 * (-1) ** (order // 2) / order * size * wave
    return np.asarray(delay)


def ell1_higher_orders(orbit: Any, has_offset: bool) -> Array:
    """What PINT's ELL1 delay has, in seconds, beyond tempo2's first order in the eccentricity (Lange et al. 2001).

    ELL1k `has_offset`: it keeps the term −3/2 x ε₁, which is constant unless the periastron advances.
    """
    phase = _radians(orbit.Phi())
    size = np.asarray((orbit.a1() / constants.c).to_value("s"), dtype=float)
    eps1, eps2 = (np.asarray(eps.decompose().value, dtype=float) for eps in (orbit.eps1(), orbit.eps2()))
    roemer = size * (np.sin(phase) + (eps2 * np.sin(2 * phase) - eps1 * np.cos(2 * phase)) / 2)
    roemer = roemer - 1.5 * size * eps1 * has_offset
    motion = 2 * np.pi / np.asarray(orbit.pb().to_value("s"), dtype=float)
    speed = motion * size * np.cos(phase)
    first_order = roemer * (1 - speed + speed**2 - motion**2 * roemer * size * np.sin(phase) / 2)
    return np.asarray(orbit.delayI().to_value("s") - first_order, dtype=float)


def _radians(angle: Any) -> Array:
    return np.asarray(angle.to_value("rad") % (2 * np.pi), dtype=float)
