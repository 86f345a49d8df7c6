"""The parts of an orbit's delay that PINT refuses, or computes otherwise than tempo2, and tempo2's design columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import constants, units

from ptafp.common.units import SOLAR_MASS_S, Array

Values = Mapping[str, Any]
_AU_S = (constants.au / constants.c).to_value("s")


def derivative(function: Callable[[Values], Array], values: Values, name: str) -> Array:
    """∂function/∂name by a complex step, which is exact to rounding."""
    step = 1e-30
    return np.imag(function({**values, name: values[name] + 1j * step})) / step


def _numbers(quantity: Any, unit: str = "") -> Array:
    return np.asarray(quantity.to_value(unit, units.dimensionless_angles()), dtype=float)


def _radians(angle: Any) -> Array:
    return np.asarray(angle.to_value("rad") % (2 * np.pi), dtype=float)


@dataclass(frozen=True)
class OrbitAtToas:
    """Where the pulsar is in its orbit. Each array has a value for each TOA, and angles are in radians.

    An ELL1 orbit is a circle here: its anomaly is the phase from the ascending node, and ω is zero.
    """

    pint: Any  # PINT's stand-alone orbit, evaluated at the TOAs
    is_circular: bool
    time_s: Array  # since T0 or TASC
    size_s: Array  # x = a sin i / c
    mean_motion: Array  # rad/s
    eccentricity: Array
    anomaly: Array  # the eccentric anomaly E
    omega: Array  # the longitude of periastron ω

    @classmethod
    def of(cls, orbit: Any) -> "OrbitAtToas":
        size_s, mean_motion = _numbers(orbit.a1() / constants.c, "s"), 2 * np.pi / _numbers(orbit.pb(), "s")
        if orbit.binary_name.startswith("ELL1"):
            time_s = _numbers(orbit.ttasc(), "s")
            return cls(orbit, True, time_s, size_s, mean_motion, 0 * time_s, _radians(orbit.Phi()), 0 * time_s)
        angles = _radians(orbit.E()), _radians(orbit.omega())
        return cls(orbit, False, _numbers(orbit.tt0, "s"), size_s, mean_motion, _numbers(orbit.ecc()), *angles)

    @property
    def position(self) -> tuple[Array, Array]:
        """(C, S): the position along the line of nodes, and across it, in units of the semi-major axis."""
        along_apsides = np.cos(self.anomaly) - self.eccentricity
        across_apsides = np.sqrt(1 - self.eccentricity**2) * np.sin(self.anomaly)
        cosine, sine = np.cos(self.omega), np.sin(self.omega)
        return cosine * along_apsides - sine * across_apsides, sine * along_apsides + cosine * across_apsides

    @property
    def distance(self) -> Array:
        """From the companion, in units of the semi-major axis."""
        return np.asarray(1 - self.eccentricity * np.cos(self.anomaly))

    @property
    def epsilons(self) -> tuple[Array, Array]:
        """An ELL1 orbit's e sin ω and e cos ω."""
        return _numbers(self.pint.eps1()), _numbers(self.pint.eps2())

    @property
    def advance_rad_s(self) -> float:
        """The rate at which an ELL1k orbit's periastron advances. It is zero for the other ELL1 orbits."""
        return float(_numbers(self.pint.OMDOT, "rad/s")) if self.pint.binary_name == "ELL1k" else 0.0


def shapiro_delay(orbit: OrbitAtToas, values: Values) -> Array:
    """The Shapiro delay in seconds, for the par file's values.

    It is −2r ln(distance − s × depth), with the pulsar's distance from its companion and its depth behind it in units
    of the orbit's size (Damour & Deruelle 1986), or the harmonics of that (Freire & Wex 2010).
    """
    phase, (_, depth) = orbit.anomaly, orbit.position
    if "H3" not in values:
        if "SHAPMAX" in values:
            sine = 1 - np.exp(-values["SHAPMAX"])
        else:
            sine = values.get("SINI", np.sin(values.get("KIN", 0.0) * np.pi / 180))
            sine = sine / max(1.0, abs(np.real(sine)))
        return np.asarray(-2 * SOLAR_MASS_S * values.get("M2", 0.0) * np.log(orbit.distance - sine * depth))
    h3, ratio = values["H3"], values.get("STIG", 0.0)
    if orbit.is_circular and ("H4" in values or not np.real(ratio)):
        return _harmonics(phase, values)
    if orbit.is_circular:
        whole = np.log(1 + ratio**2 - 2 * ratio * depth)
        return np.asarray(-2 * h3 / ratio**3 * (whole + 2 * ratio * depth - ratio**2 * np.cos(2 * phase)))
    return np.asarray(-2 * h3 / ratio**3 * np.log(orbit.distance - 2 * ratio / (1 + ratio**2) * depth))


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


def kopeikin_delay(orbit: OrbitAtToas, model: Any, is_t2: bool, values: Values) -> Array:
    """The delay in seconds from the changing direction in which the orbit is seen (Kopeikin 1995, 1996).

    With (δe, δn) the pulsar's offset on the sky from proper motion and parallax, and the IAU's angles i and Ω, it is
    x C (δe sin Ω + δn cos Ω) / sin i + x S (δe cos Ω − δn sin Ω) / tan i. An eccentric T2 orbit also has the parallax
    of the orbit itself, ϖ r⊥² / (2 au c). `model` is PINT's timing model.
    """
    parallax = float(_numbers(model.PX.quantity, "rad"))
    # PINT gives both vectors in the frame of the par file's coordinates, and one direction if it does not move.
    towards, observer_au = np.atleast_2d(_numbers(orbit.pint.psr_pos)), _numbers(orbit.pint.obs_pos, "au")
    east = np.cross([0, 0, 1], towards)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    names = ("PMRA", "PMDEC") if "PMRA" in model.params else ("PMELONG", "PMELAT")
    eastward, northward = (
        values.get("K96", 1) * _numbers(model[name].quantity, "rad/s") * orbit.time_s
        - parallax * (axis * observer_au).sum(axis=1)
        for name, axis in zip(names, (east, np.cross(towards, east)), strict=True)
    )
    inclination, node = values["KIN"] * np.pi / 180, values["KOM"] * np.pi / 180
    along, across = orbit.position
    if orbit.is_circular:
        (eps1, eps2), twice = orbit.epsilons, 2 * orbit.anomaly
        along = along + (eps2 * np.cos(twice) + eps1 * np.sin(twice)) / 2
        across = across + (eps2 * np.sin(twice) - eps1 * np.cos(twice)) / 2
    delay = orbit.size_s * along * (eastward * np.sin(node) + northward * np.cos(node)) / np.sin(inclination)
    delay = delay + orbit.size_s * across * (eastward * np.cos(node) - northward * np.sin(node)) / np.tan(inclination)
    if is_t2 and not orbit.is_circular:
        on_the_sky = orbit.size_s**2 * ((orbit.distance / np.sin(inclination)) ** 2 - across**2)
        delay = delay + parallax * on_the_sky / (2 * _AU_S)
    return np.asarray(delay)


def aberration_delay(orbit: OrbitAtToas, values: Values) -> Array:
    """A circular orbit's A₀ sin Φ + B₀ cos Φ, in seconds. PINT has it for eccentric orbits."""
    return np.asarray(values.get("A0", 0.0) * np.sin(orbit.anomaly) + values.get("B0", 0.0) * np.cos(orbit.anomaly))


def einstein_delay(orbit: OrbitAtToas, values: Values) -> Array:
    """γ sin E, in seconds."""
    return np.asarray(values.get("GAMMA", 0.0) * np.sin(orbit.anomaly))


def t2_eccentricity_drift(orbit: OrbitAtToas) -> Array:
    """What tempo2's T2 model adds, in seconds, by applying ė to Kepler's equation and not to the ellipse's shape."""
    at_first = replace(orbit, eccentricity=orbit.eccentricity - _numbers(orbit.pint.EDOT, "1/s") * orbit.time_s)
    return np.asarray(orbit.size_s * (at_first.position[1] - orbit.position[1]))


def periastron_drift(orbit: OrbitAtToas) -> Array:
    """What PINT's DD delay has, in seconds, because it turns ω̇ into an advance per orbit with the period of the day.

    tempo2 takes the period at T0. Over 15 years the two differ by 0.4 µs in an orbit like the double pulsar's.
    """
    change = _numbers(orbit.pint.pbdot()) * orbit.time_s * _numbers(orbit.pint.OMDOT, "rad/s")
    return np.asarray(orbit.size_s * orbit.position[0] * change * _numbers(orbit.pint.nu()) / (2 * np.pi))


def ell1_higher_orders(orbit: OrbitAtToas) -> Array:
    """What PINT's ELL1 delay has, in seconds, beyond tempo2's first order in the eccentricity (Lange et al. 2001).

    ELL1k keeps the term −3/2 x ε₁, which is constant unless the periastron advances.
    """
    phase, size_s, (eps1, eps2) = orbit.anomaly, orbit.size_s, orbit.epsilons
    roemer = size_s * (np.sin(phase) + (eps2 * np.sin(2 * phase) - eps1 * np.cos(2 * phase)) / 2)
    roemer = roemer - 1.5 * size_s * eps1 * (orbit.pint.binary_name == "ELL1k")
    motion = orbit.mean_motion - orbit.advance_rad_s
    speed = motion * size_s * np.cos(phase)
    first_order = roemer * (1 - speed + speed**2 - motion**2 * roemer * size_s * np.sin(phase) / 2)
    return np.asarray(orbit.pint.delayI().to_value("s") - first_order, dtype=float)


def first_order_column(orbit: OrbitAtToas, keyword: str) -> Array:
    """The derivative of the Roemer and Einstein delays, x S + γ sin E, by a parameter in SI units and radians.

    These are tempo2's columns. They leave out terms of the order of the orbital speed, 1e-4 of the whole, which would
    part parameters that are otherwise degenerate, and so marginalise more directions than were fitted.
    """
    time_s, size_s, anomaly, eccentricity = orbit.time_s, orbit.size_s, orbit.anomaly, orbit.eccentricity
    root, cosine, sine = np.sqrt(1 - eccentricity**2), np.cos(orbit.omega), np.sin(orbit.omega)
    along, across = orbit.position
    # By the mean anomaly. A change of T0, PB or a frequency acts through it.
    by_phase = size_s * (root * cosine * np.cos(anomaly) - sine * np.sin(anomaly)) / orbit.distance
    motion = orbit.mean_motion[np.abs(time_s).argmin()]
    if keyword.startswith("FB"):
        # A high power of a time in seconds would overflow when squared, and a column's scale does not matter.
        return np.asarray(by_phase * (time_s / np.abs(time_s).max()) ** (int(keyword[2:]) + 1))
    if keyword in ("T0", "TASC"):
        return np.asarray(-motion * by_phase)
    if keyword in ("PB", "PBDOT", "XPBDOT"):
        return np.asarray(-(motion**2) / (2 * np.pi) * by_phase * (time_s if keyword == "PB" else time_s**2 / 2))
    if orbit.is_circular and keyword not in ("A1", "A1DOT"):
        return _ell1_column(orbit, keyword)
    if keyword == "OMDOT":  # ω follows the time in the BT model, and the true anomaly in the others
        is_bt = orbit.pint.binary_name == "BT"
        return np.asarray(size_s * along * (time_s if is_bt else _numbers(orbit.pint.nu()) / motion))
    by_eccentricity = np.sin(anomaly) * (by_phase - size_s * eccentricity * cosine / root) - size_s * sine
    columns = {"A1": across, "A1DOT": across * time_s, "ECC": by_eccentricity, "EDOT": by_eccentricity * time_s}
    return np.asarray((columns | {"OM": size_s * along, "GAMMA": np.sin(anomaly)})[keyword])


def _ell1_column(orbit: OrbitAtToas, keyword: str) -> Array:
    offset = 3 * (orbit.pint.binary_name == "ELL1k")
    by_eps1 = -orbit.size_s * (np.cos(2 * orbit.anomaly) + offset) / 2
    by_eps2 = orbit.size_s * np.sin(2 * orbit.anomaly) / 2
    if keyword == "OMDOT":
        eps1, eps2 = orbit.epsilons
        return np.asarray((by_eps1 * eps2 - by_eps2 * eps1) * orbit.time_s)
    advance = orbit.advance_rad_s * orbit.time_s
    columns = {
        "EPS1": by_eps1 * np.cos(advance) - by_eps2 * np.sin(advance),
        "EPS2": by_eps1 * np.sin(advance) + by_eps2 * np.cos(advance),
    }
    return np.asarray(columns[keyword.removesuffix("DOT")] * (orbit.time_s if keyword.endswith("DOT") else 1))
