"""When and where each TOA was taken, in the barycentric frame.

PINT's own loader makes several astropy objects for every TOA. Here its observatories take all their TOAs at once,
which gives the same table about ten times sooner.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import erfa
import numpy as np
from astropy import table, time, units
from pint.models.troposphere_delay import TroposphereDelay
from pint.observatory import Observatory, get_observatory
from pint.observatory.topo_obs import TopoObs
from pint.solar_system_ephemerides import objPosVel_wrt_SSB
from pint.toa import FlagDict, TOAs, all_planets

from ptafp.common.errors import InputError
from ptafp.common.units import DAY_S, Array
from ptafp.data.clocks import clock_correction_s
from ptafp.data.conventions import OBLIQUITY, Conventions, to_tdb
from ptafp.data.toas import Toas

_TEMPO2_CODES = {"q": "jbdfb", "n": "defford", "arecebo": "arecibo"}  # those that PINT lacks


@cache
def site_name(code: str) -> str | None:
    """PINT's name of an observatory. Given one that it does not know, PINT itself would search online."""
    get_observatory("geocenter")  # fills PINT's list
    code = _TEMPO2_CODES.get(code.lower(), code.lower())
    known = Observatory.names_and_aliases()
    return code if code in known else next((name for name, aliases in known.items() if code in aliases), None)


@dataclass(frozen=True)
class Arrivals:
    columns: dict[str, Any]  # of PINT's table of TOAs
    zenith: Array  # (TOAs, 3) unit vectors; zero for a site that is not on the ground

    def pint_toas(self, delay_s: Array | float = 0.0) -> Any:
        """PINT's TOAs, less a delay that comes before the orbit and that PINT's model does not have."""
        earlier = self.columns["tdbld"] - np.asarray(delay_s, dtype=np.longdouble) / DAY_S
        return TOAs(toatable=table.Table(self.columns | {"tdbld": earlier}))

    def at_geocentre(self) -> "Arrivals":
        on_the_ground = self.zenith.any(axis=1, keepdims=True)
        position = self.columns["ssb_obs_pos"] + self.columns["obs_earth_pos"] * on_the_ground
        return Arrivals(self.columns | {"ssb_obs_pos": position}, self.zenith)

    def troposphere_s(self, position: Array, below_horizon: bool) -> Array:
        """The delay in dry air. tempo2 carries the formula on below the horizon, where simulated TOAs can lie."""
        air = TroposphereDelay()
        delay = np.zeros(len(self.zenith))
        for name in np.unique(self.columns["obs"][self.zenith.any(axis=1)]):
            rows = self.columns["obs"] == name
            place = get_observatory(name).earth_location_itrf()
            altitude = np.arcsin(self.zenith[rows] @ position) * units.rad
            mjd = self.columns["tdbld"][rows]
            slant = air.mapping_function(altitude, place.lat, place.height, mjd).value
            slant = slant if below_horizon else np.where(altitude > 0, slant, 0)
            delay[rows] = air.zenith_delay(place.lat, place.height.to("km")).value * slant
        return delay


def arrivals(conventions: Conventions, toas: Toas, ephemeris: str, clock_dir: str | None, notes: list[str]) -> Arrivals:
    par, names = conventions.par, _site_names(toas)
    day, fraction = toas.column("day").astype(float), toas.column("fraction")
    tdb = np.zeros(len(toas), np.longdouble)
    zenith = np.zeros((len(toas), 3))
    vectors = {key: np.zeros((len(toas), 3)) for key in ("ssb_obs_pos", "ssb_obs_vel")}
    vectors |= {f"obs_{body}_pos": np.zeros((len(toas), 3)) for body in ("sun", *all_planets)}
    for name in np.unique(names):
        site, rows = get_observatory(name), names == name
        form = "pulsar_mjd" if site.timescale == "utc" else "mjd"  # every day has 86,400 s, as in tempo2
        place = site.earth_location_itrf()
        times = time.Time(day[rows], fraction[rows], format=form, scale=site.timescale, location=place, precision=9)
        times = (times + time.TimeDelta(clock_correction_s(site, times, par, clock_dir, notes) * units.s)).tdb
        tdb[rows] = times.mjd_long
        motion = site.posvel(times, ephemeris)
        vectors["ssb_obs_pos"][rows] = motion.pos.T.to_value("km")
        vectors["ssb_obs_vel"][rows] = motion.vel.T.to_value("km/s")
        for body in ("sun", *all_planets):
            position_km = objPosVel_wrt_SSB(body, times, ephemeris).pos.T.to_value("km")
            vectors[f"obs_{body}_pos"][rows] = position_km - vectors["ssb_obs_pos"][rows]
        if isinstance(site, TopoObs):
            zenith[rows] = _zenith(-vectors["obs_earth_pos"][rows], place)
    vectors["ssb_obs_vel_ecl"] = vectors["ssb_obs_vel"] @ erfa.rx(OBLIQUITY, np.eye(3)).T
    radio_mhz = toas.column("radio_mhz")
    barycentric = names == "barycenter"
    tdb[barycentric] = to_tdb(tdb[barycentric], conventions.rate)
    if conventions.program == "tempo2":  # it takes the dispersion to be removed already
        radio_mhz[barycentric] = 0
    columns = {
        "index": np.arange(len(toas)),
        "mjd_float": toas.mjd.astype(float) * units.day,
        "error": toas.column("error_us") * units.us,
        "freq": np.where(radio_mhz > 0, radio_mhz, np.inf) * units.MHz,
        "obs": names,
        "flags": np.fromiter([FlagDict()] * len(toas), dtype=object),
        "delta_pulse_number": np.zeros(len(toas)),
        "tdbld": tdb,
    }
    columns |= {key: value * units.Unit("km/s" if "vel" in key else "km") for key, value in vectors.items()}
    return Arrivals(columns, zenith)


def _site_names(toas: Toas) -> Array:
    names = [site_name(toa.site) for toa in toas.rows]
    for toa, name in zip(toas.rows, names, strict=True):
        if name is None or name == "stl_geo":
            raise InputError(
                f"{toa.where}: PINT has no observatory '{toa.site}' on the Earth. Correct the code, describe the site "
                "in a file named by $PINT_OBS_OVERRIDE, or try --timing-package tempo2."
            )
    return np.array(names)


def _zenith(from_geocentre: Array, place: Any) -> Array:
    """The vertical, which leans from the geocentric direction towards the pole because the Earth is flattened."""
    outward = from_geocentre / np.linalg.norm(from_geocentre, axis=1, keepdims=True)
    north = np.array([0.0, 0.0, 1.0]) - outward[:, 2:] * outward
    north /= np.linalg.norm(north, axis=1, keepdims=True)
    lean = (place.lat - np.arctan2(place.z, np.hypot(place.x, place.y))).to_value("rad")
    return np.asarray(np.cos(lean) * outward + np.sin(lean) * north)
