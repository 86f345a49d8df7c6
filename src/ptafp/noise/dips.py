"""Exponential dips with given parameters, which are subtracted from the residuals."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import DAY_S, REFERENCE_MHZ, Array
from ptafp.noise.dictionary import Sheet


@dataclass(frozen=True)
class Dip:
    """delay = amplitude × exp(−(t − t₀)/τ) × (1400 MHz / ν)^index from t₀ on."""

    amplitude_s: float  # negative for a dip
    start_mjd: float
    decay_days: float
    index: float

    def delay_s(self, toas_s: Array, radio_mhz: Array) -> Array:
        age = (toas_s / DAY_S - self.start_mjd) / self.decay_days
        shape = np.exp(-np.where(age >= 0, age, np.inf))
        return self.amplitude_s * shape * (REFERENCE_MHZ / radio_mhz) ** self.index


def dips(sheet: Sheet, problems: list[str]) -> tuple[Dip, ...]:
    found = []
    for label in sheet.groups("dip"):
        quantities = ("log10_Amp", "t0", "log10_tau", "idx", "sign_param")
        entries = {name: entry for name in quantities if (entry := sheet.take("dip", label, name))}
        values = {name: entry.value for name, entry in entries.items()}
        some = next(iter(entries.values()))
        # `dmexp` is enterprise_extensions' dip in DM, and `expd-N` carries its index in its name.
        values.setdefault("idx", 2.0 if some.meaning is None or some.meaning.index is None else some.meaning.index)
        if missing := [name for name in quantities[:3] if name not in values]:
            problems.append(f"{some}: this dip lacks {', '.join(missing)}. Add them.")
        elif not (values["log10_Amp"] < 0 and 3e4 < values["t0"] < 1e5 and abs(values["log10_tau"]) < 6):
            problems.append(f"{some}: a dip needs log10_Amp in log s, t0 in MJD and log10_tau in log days.")
        else:
            amplitude_s = np.sign(values.get("sign_param", -1.0)) * 10 ** values["log10_Amp"]
            found.append(Dip(amplitude_s, values["t0"], 10 ** values["log10_tau"], values["idx"]))
    return tuple(found)
