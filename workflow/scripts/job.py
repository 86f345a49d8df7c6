"""Glue for every rule: set up the process, and call the library function that the rule names."""

import atexit
import gc
import logging
import os
import resource
import sys
import time


def hold_threads(device: str) -> None:
    """One thread a process, set before NumPy and JAX load. Only a scan may touch a GPU."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
        os.environ[name] = "1"
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"


def spare_the_collector() -> None:
    """Python's garbage collector would take a third of a short job, on the objects that its imports make."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def send_output_to(path: str) -> logging.Logger:
    """Everything goes to the log, tempo2's own printing included. Errors show here too, and warnings at the end."""
    console = logging.StreamHandler(os.fdopen(os.dup(2), "w"))
    console.setLevel(logging.ERROR)
    console.setFormatter(logging.Formatter("Error: %(message)s"))
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    for descriptor in (1, 2):
        os.dup2(file, descriptor)
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=[logging.StreamHandler(), console])
    log = logging.getLogger("ptafp")
    log.setLevel(logging.INFO)
    return log


def main(job) -> None:
    start = time.monotonic()
    spare_the_collector()
    parameters = dict(job.params.items())
    hold_threads(parameters.get("device", "cpu"))
    log = send_output_to(job.log[0])
    sys.path.append(os.environ["PTAFP_PARENT"])  # a conda environment holds only ptafp's dependencies
    from ptafp.common.errors import InputError
    from ptafp.pipeline.jobs import run_job

    files = dict([*job.input.items(), *job.output.items()])
    mark = files.pop("changes")
    try:
        run_job(parameters, files, [path for path in job.input if path != mark], list(job.output), job.threads)
    except (InputError, OSError) as error:
        log.error("%s", error)
        sys.exit(2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    log.info("Done in %.1f s and %.0f MB, with %.1f CPU s", time.monotonic() - start, peak, sum(os.times()[:4]))


if __name__ == "__main__":
    main(snakemake)  # noqa: F821 (Snakemake defines it)
