"""A par file's noise lines, rewritten as a noise dictionary."""

import math

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Labels, Pulsar
from ptafp.common.text import parse_number

# keyword: (quantity, the unit of the value, or None if it needs no conversion)
_SELECTED = {
    "EFAC": ("efac", None),
    "T2EFAC": ("efac", None),
    "TNEF": ("efac", None),
    "EQUAD": ("log10_t2equad", 1e-6),
    "T2EQUAD": ("log10_t2equad", 1e-6),
    "TNEQ": ("log10_tnequad", None),
    "ECORR": ("log10_ecorr", 1e-6),
    "TNECORR": ("log10_ecorr", 1e-6),
    "DMEFAC": ("dmefac", None),
    "DMEQUAD": ("log10_dmequad", 1.0),
}
_PLAIN = {
    "TNREDAMP": "red_noise_log10_A",
    "TNREDGAM": "red_noise_gamma",
    "TNREDC": "red_noise_components",
    "TNDMAMP": "dm_gp_log10_A",
    "TNDMGAM": "dm_gp_gamma",
    "TNDMC": "dm_gp_components",
    "TNCHROMAMP": "chrom_gp_log10_A",
    "TNCHROMGAM": "chrom_gp_gamma",
    "TNCHROMC": "chrom_gp_components",
    "TNCHROMIDX": "chrom_gp_idx",
}
_NOT_NOISE_VALUES = ("TNSUBTRACTPOLY",)
_RNAMP_PER_AMPLITUDE = 86400 * 365.24 * 1e6 / (2 * math.pi * math.sqrt(3))  # tempo's µs yr^½


def par_dictionary(pulsar: Pulsar, backends: Labels) -> list[tuple[str, float]]:
    pairs = []
    for line in pulsar.par_noise:
        keyword, *words = line.split()
        where = f"The par file of {pulsar.source}: '{line}'"
        if keyword in _SELECTED:
            if len(words) < 3 or not words[0].startswith("-"):
                raise InputError(f"{where} must select TOAs by a flag, as in 'EFAC -f 430_ASP 1.1'.")
            quantity, unit = _SELECTED[keyword]
            value = parse_number(words[2], where)
            if unit is not None and value == 0:
                continue
            value = value if unit is None else _log10(value * unit, where)
            pairs += [(f"{name}_{quantity}", value) for name in _covered(pulsar, backends, words, where)]
        elif keyword not in _NOT_NOISE_VALUES:
            value = parse_number(" ".join(words[:1]), where)
            if keyword == "RNAMP":
                pairs.append(("red_noise_log10_A", _log10(value / _RNAMP_PER_AMPLITUDE, where)))
            elif keyword == "RNIDX":
                pairs.append(("red_noise_gamma", -value))
            else:  # an unknown keyword keeps its name, and is reported as a value that the model ignores
                pairs.append((_PLAIN.get(keyword, keyword), value))
    return [(f"{pulsar.name}_{key}", value) for key, value in pairs]


def _log10(value: float, where: str) -> float:
    if value <= 0:
        raise InputError(f"{where} must be positive. Correct it.")
    return math.log10(value)


def _covered(pulsar: Pulsar, backends: Labels, words: list[str], where: str) -> list[str]:
    """The backends whose TOAs `-flag value` selects."""
    flag = words[0][1:].lower()
    if flag not in pulsar.flags:
        raise InputError(f"{where} selects by -{flag}, which no TOA has. Correct it.")
    chosen = np.char.lower(pulsar.flags[flag].texts()) == words[1].lower()
    inside = set(backends.codes[chosen])
    if inside & set(backends.codes[~chosen]):
        raise InputError(f"{where} selects only part of a backend. Pass --backend-flag {flag}.")
    return [backends.names[code] for code in sorted(inside)]
