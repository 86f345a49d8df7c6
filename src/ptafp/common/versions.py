"""Package versions, as recorded in every result."""

from functools import cache
from importlib import metadata

_PACKAGES = ("numpy", "scipy", "jax", "jaxlib", "pint-pulsar", "ptmcmcsampler", "arviz-stats", "snakemake")
VERSION = "0.1.0"


@cache
def versions() -> dict[str, str]:
    found = {"ptafp": VERSION}
    for package in (*_PACKAGES, "enterprise-pulsar", "libstempo"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
