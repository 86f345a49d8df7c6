"""Every statistic: those of the package, and then those that plugins have registered."""

from importlib import import_module

from ptafp.common.errors import InputError
from ptafp.searches.record import REGISTERED, Statistic

# Named as text, so that one statistic's results do not follow the code of all the others.
_RECORDS = {
    "ptafp.searches.fp.records": ("SCAN", "CORRELATED", "SKYMAP", "CANDIDATES", "SIGNIFICANCE", "LIMITS"),
    "ptafp.searches.bayes.options": ("BAYES",),
    "ptafp.searches.source.options": ("SOURCE", "TARGETED"),
    "ptafp.calibration.campaign.options": ("CAMPAIGN",),
}


def statistics() -> dict[str, Statistic]:
    records = [getattr(import_module(module), name) for module, names in _RECORDS.items() for name in names]
    packaged = {record.name: record for record in records}
    for name in packaged.keys() & REGISTERED.keys():
        raise InputError(f"A plugin registers the statistic '{name}', which ptafp has already. Rename it.")
    return packaged | REGISTERED


def follow_ups() -> dict[str, Statistic]:
    """All but the scan."""
    return {name: record for name, record in statistics().items() if name != "scan"}


def modules_of(statistic: Statistic) -> list[str]:
    """The modules with a packaged statistic's record and function."""
    named = [statistic.function.partition(":")[0]] if isinstance(statistic.function, str) else []
    for module, names in _RECORDS.items():
        if any(getattr(import_module(module), name) is statistic for name in names):
            named.append(module)
    return named
