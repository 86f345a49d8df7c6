import contextlib
import json
import os
import sys

import pytest

from ptafp.common.files import pipeline_folder
from ptafp.pipeline.jobs import run_job


@pytest.fixture
def inline(monkeypatch):
    """Run Snakemake and its jobs in this process, which spares each job its seconds of start-up.

    Returns the rules that ran. Only the glue in workflow/scripts/job.py is left out.
    """
    from snakemake import cli, workflow

    ran, exits = [], []

    def run_script(path, basedir, input, output, params, wildcards, threads, resources, log, config, rule, *_):
        assert not exits, "the process would have ended"
        files = dict([*input.items(), *output.items()])
        mark = files.pop("changes")
        ran.append(rule)
        run_job(dict(params.items()), files, [each for each in input if each != mark], list(output), 1)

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
