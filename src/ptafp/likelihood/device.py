"""Where JAX runs."""

import os
import platform
import re
import shutil
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import jax

from ptafp.common.errors import InputError
from ptafp.common.files import cache_folder
from ptafp.common.store import fingerprint

_LEAST_FREE_BYTES = 100e6  # JAX never mends a cache entry that a full disk has cut short
_platforms_before: list[str | None] = []  # JAX's setting, while it is held to the CPU


def choose_device(choice: str) -> Any:
    """The JAX device for "cpu", "gpu", or "auto", which takes a GPU where there is one."""
    if choice not in ("auto", "cpu", "gpu"):
        raise InputError(f"The device must be auto, cpu or gpu, not '{choice}'.")
    _keep_compiled_kernels()
    if choice == "cpu":
        _hold_to_cpu()
    else:
        _allow_gpu()
        try:
            return jax.devices("gpu")[0]
        except RuntimeError as error:
            if choice == "gpu":
                raise InputError(
                    "The device is set to gpu, but JAX finds no GPU here. Run on a GPU node with a CUDA "
                    "build of JAX (envs/gpu.yaml), or set the device to cpu or auto."
                ) from error
    return jax.devices("cpu")[0]


def _hold_to_cpu() -> None:
    """JAX starts every backend at its first use, and a GPU's backend then takes the card's memory."""
    platforms = jax.config.jax_platforms  # type: ignore[attr-defined,unused-ignore]
    if platforms != "cpu":
        _platforms_before[:] = [platforms]
        jax.config.update("jax_platforms", "cpu")


def _allow_gpu() -> None:
    """Undo `_hold_to_cpu`, for a program that asks for a GPU after the CPU."""
    if not _platforms_before:
        return
    jax.config.update("jax_platforms", _platforms_before.pop())
    has_gpu_build = bool(metadata.entry_points(group="jax_plugins"))
    if has_gpu_build and jax.default_backend() == "cpu":
        from jax.extend.backend import clear_backends

        clear_backends()


def _keep_compiled_kernels() -> None:
    """Turn on JAX's persistent cache, unless the user has set one up."""
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined,unused-ignore]
        return
    # Compiled code suits one kind of CPU, and the nodes of a cluster can share a home folder.
    description = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").is_file() else ""
    features = re.findall(r"^(?:flags|Features).*", description, re.MULTILINE)[:1]
    folder = cache_folder("jax") / fingerprint(platform.machine(), features)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > _LEAST_FREE_BYTES:
        # The cache only saves time, so its faults are no news. A full disk is named when a result is written.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
