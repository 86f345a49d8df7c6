"""Glue for every rule: call its library function with the rule's named inputs, outputs and parameters."""

import logging
import os
import resource
import sys
import time
from pkgutil import resolve_name

FUNCTIONS = {
    "array": "study.realisations:make_array",
    "simulate": "study.realisations:simulate",
    "sample": "study.posteriors:sample",
    "scan": "study.scans:scan",
    "correlate": "study.scans:correlate",
    "summarise": "study.summaries:summarise",
    "summarise_correlations": "study.summaries:summarise_correlations",
    "download": "study.datasets:download",
    "read": "study.datasets:read",
    "reduce": "study.datasets:reduce",
    "sample_dataset": "study.datasets:sample",
    "scan_dataset": "study.datasets:scan",
    "follow_up": "study.datasets:follow_up",
    "highlight": "study.datasets:highlight",
    "claims": "study.claims:compare",
    "figure": "figures.registry:draw",
    "html_report": "study.report:write_report",
}


def hold_threads(device: str) -> None:
    """One thread a process, set before NumPy and JAX load. Only a scan may touch a GPU."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
        os.environ[name] = "1"
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"


def send_output_to(path: str) -> logging.Logger:
    """Everything goes to the log, tempo2's own printing included. Errors and flagged chains show here too."""
    console = logging.StreamHandler(os.fdopen(os.dup(2), "w"))
    console.addFilter(lambda record: record.levelno >= logging.ERROR or "NOT CONVERGED" in record.getMessage())
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    for descriptor in (1, 2):
        os.dup2(file, descriptor)
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=[logging.StreamHandler(), console])
    log = logging.getLogger("ptafp")
    log.setLevel(logging.INFO)
    return log


def main(job) -> None:
    start = time.monotonic()
    arguments = dict([*job.input.items(), *job.output.items(), *job.params.items()])
    if job.rule == "read":
        arguments["workers"] = job.threads
    hold_threads(arguments.get("device", "cpu"))
    log = send_output_to(job.log[0])
    sys.path.append(os.environ["PTAFP_PARENT"])  # a conda environment holds only ptafp's dependencies
    try:
        resolve_name(f"ptafp.{FUNCTIONS[job.rule]}")(**arguments)
    except resolve_name("ptafp:InputError") as error:
        log.error("%s", error)
        sys.exit(2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    log.info("Done in %.1f s and %.0f MB", time.monotonic() - start, peak)


if __name__ == "__main__":
    main(snakemake)  # noqa: F821 (Snakemake defines it)
