"""Package versions, as recorded in every result."""

from functools import cache
from importlib import metadata

_NUMERICS = ("numpy", "scipy", "jax", "jaxlib", "llvmlite", "numba", "ptmcmcsampler", "arviz-stats")
VERSION = "0.2.0"


@cache
def versions() -> dict[str, str]:
    found = {"ptafp": VERSION}
    for package in (*_NUMERICS, "snakemake", "pint-pulsar", "enterprise-pulsar", "libstempo"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
