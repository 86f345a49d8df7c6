import contextlib
import json
import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ptafp.common.files import pipeline_folder
from ptafp.pipeline.jobs import run_job


@pytest.fixture
def inline(monkeypatch):
    """Run Snakemake and its jobs in this process, which spares each job its seconds of start-up.

    Returns the rules that ran. The scripts run too, but for the set-up of their process.
    """
    from snakemake import benchmark, cli, workflow

    ran, exits, scripts = [], [], pipeline_folder() / "workflow/scripts"
    forced_at = runpy.run_path(scripts / "ptafp_job.py")["forced_at"]
    glue = SimpleNamespace(run=lambda job, function: run_job(job, function, forced_at(job)))
    monkeypatch.setitem(sys.modules, "ptafp_job", glue)
    monkeypatch.setenv("PTAFP_CACHE_DIR", os.environ["PTAFP_CACHE_DIR"])  # a forced job changes it

    def run_script(path, basedir, input, output, params, wildcards, threads, resources, log, config, rule, *more):
        assert not exits, "the process would have ended"
        ran.append(rule)
        job = SimpleNamespace(input=input, output=output, params=params, wildcards=wildcards, threads=1, rule=rule)
        record = next((each for each in more if isinstance(each, benchmark.BenchmarkRecord)), None)
        with benchmark.benchmarked(benchmark_record=record):
            runpy.run_path(str(scripts / Path(str(path)).name), {"snakemake": job})

    def refuse(status):
        exits.append(status)
        raise RuntimeError(f"The workflow stopped with status {status}.")

    def run(folder, settings, *arguments):
        (folder / "config.json").write_text(json.dumps(settings))
        words = [*arguments, "-s", pipeline_folder() / "Snakefile", "-c1", "--scheduler", "greedy", "--quiet", "rules"]
        ran.clear()
        with contextlib.chdir(folder):
            parser, parsed = cli.parse_args([*map(str, words), "--configfile", "config.json"])
            assert cli.args_to_api(parsed, parser) and not exits, "the workflow failed"
        return sorted(ran)

    monkeypatch.setattr(workflow, "script", run_script)
    monkeypatch.setattr(os, "_exit", refuse)
    monkeypatch.setattr(sys, "executable", sys.executable)  # the Snakefile may change it
    return run
