"""Search pulsar timing array data for continuous gravitational waves. docs/api.md describes these names."""

from importlib import import_module
from typing import Any

from ptafp.common.versions import VERSION as __version__

# Imported on first use, so that a job pays only for the libraries that it needs.
_PUBLIC = {
    "InputError": "common.errors",
    "Pulsar": "common.pulsar",
    "ReadOptions": "readers.options",
    "read_pulsars": "readers.pulsars",
    "Chain": "readers.chains",
    "read_chain": "readers.chains",
    "ModelOptions": "noise.options",
    "SamplerOptions": "sampling.options",
    "sample": "api",
    "prepare": "api",
    "scan": "statistics.fp",
    "correlated_fp": "statistics.correlated",
    "sky_map": "statistics.fe",
    "candidates": "statistics.candidates",
    "significance": "statistics.nulls",
    "upper_limits": "statistics.limits",
    "save_result": "statistics.results",
    "open_result": "statistics.results",
}
__all__ = ["__version__", *_PUBLIC]


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'ptafp' has no attribute '{name}'")
    return getattr(import_module(f"ptafp.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
