"""One small study, in a path with a space: killed in each stage, finished, changed and extended."""

import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from nbclient import NotebookClient

import ptafp

SMALL = ["--configfile", "small"]


def jobs(printed):
    return sorted(re.findall(r"^(?:local)?rule (\w+):", printed, re.MULTILINE))


def kill_once_there_is(folder, pattern, *arguments):
    """Start the workflow, and kill all its processes as soon as a file appears."""
    words = [sys.executable, "-m", "ptafp", "run", *arguments]
    with subprocess.Popen(
        words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while not any(folder.glob(pattern)):
            assert run.poll() is None, f"the workflow ended before it wrote {pattern}"
            time.sleep(0.003)
        os.killpg(run.pid, signal.SIGKILL)


def stamps(folder):
    names = ("realisation.npz", "chain/chain_1.txt", "scan.nc")
    return {path: path.stat().st_mtime_ns for name in names for path in folder.glob(f"results/small/*/*/0*/{name}")}


def test_a_study_from_start_to_report(workflow, tmp_path, pytestconfig):
    folder = tmp_path / "my study"
    folder.mkdir()
    root, finished = folder / "results/small", {}
    for pattern in (
        "simulations/background/0000/realisation.npz",
        "analyses/background/0001/chain/.checkpoint-*/sweep*",
        "analyses/background/0000/scan.nc",
    ):
        kill_once_there_is(folder, f"results/small/{pattern}", "results/small/summaries/background.nc", *SMALL)
        assert not (root / "summaries/background.nc").exists()
        assert finished.items() <= (finished := stamps(folder)).items()
    printed = workflow(folder, *SMALL)
    assert "Figures of small: results/small/figures/" in printed
    assert finished.items() < (finished := stamps(folder)).items()
    assert "array" not in jobs(printed) and jobs(printed).count("simulate") == 2 and jobs(printed).count("sample") == 1

    page, claims = (root / "report.html").read_text(), pd.read_csv(root / "claims.csv")
    assert page.count("data:image/png") == len(list(root.glob("figures/*.pdf"))) == 10
    assert "Chain diagnostics" in page and "ptmcmcsampler" in page and "Not converged" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    white = ptafp.open_result(root / "summaries/white.nc").two_fp.sel(estimator="NMFP").values
    assert list(claims.iloc[0, 3:5]) == pytest.approx([white.mean(), white.mean(axis=1).std(ddof=1) / np.sqrt(2)])
    assert claims.set_index("claim").ours["S/N injected"] == pytest.approx(9.1)

    (root / "figures/white_pp.png").unlink()
    assert jobs(workflow(folder, "white_pp", "-n", *SMALL)) == ["figure", "white_pp"]
    assert jobs(workflow(folder, "results/small/figures/white_pp.png", *SMALL)) == ["figure"]
    assert set(jobs(workflow(folder, "-n", *SMALL, "--config", "plots.dpi=72"))) == {
        "figure",
        "html_report",
        "all",
    }
    assert "sample" not in jobs(
        workflow(folder, "-n", *SMALL, "--config", "scan.draws=9", "analyses.background.frequencies=4")
    )

    notebook = nbformat.read(pytestconfig.rootpath / "notebooks/explore_a_study.ipynb", 4)
    notebook.cells[1].source = notebook.cells[1].source.replace('"../results/default"', repr(str(root)))
    assert "image/png" in str(NotebookClient(notebook).execute().cells)

    # More realisations, in batches of another size, leave the earlier ones alone and equal a single run's.
    more = ["results/small/summaries/background.nc", *SMALL, "--config", "simulation.realisations=3"]
    workflow(folder, *more, "simulation.batch_size=5")
    assert finished.items() < stamps(folder).items() and len(stamps(folder)) == len(finished) + 3
    workflow(tmp_path, *more, "--cores", 1)
    xr.testing.assert_equal(*(ptafp.open_result(base / more[0]) for base in (folder, tmp_path)))


def test_a_fixed_common_process_and_a_flagged_chain(workflow, tmp_path):
    (tmp_path / "config.yaml").write_text(
        """
        include: [common_fixed]
        simulation: {pulsars: [J1713+0747, J1909-3744], realisations: 1}
        scenarios: {common: {components: 5}}
        analyses:
          common_marginalised: &model {frequencies: 5, red_components: 5, common_components: 5}
          common_fixed: *model
        sampler: {ess_other: 1e6, max_samples: 250}
        """,
        encoding="utf-16",
    )
    assert "NOT CONVERGED" in workflow(tmp_path)
    root = tmp_path / "results/default"
    assert not pd.read_csv(root / "summaries/common_fixed.csv").chain_converged.any()
    assert (pd.read_csv(root / "claims.csv").unconverged_chains == 1).all()
    assert "Not converged" in (root / "report.html").read_text()
    donor = ptafp.read_chain(root / "analyses/common_marginalised/0000/chain")
    held = ptafp.open_result(root / "analyses/common_fixed/0000").noise_ml.values[-2:]
    assert list(held) == list(donor.samples[donor.log_likelihood().argmax(), 4:6])
    assert "gw_log10_A" not in ptafp.read_chain(root / "analyses/common_fixed/0000/chain").names


def test_bad_settings_stop_the_workflow_before_any_job(workflow, tmp_path, pytestconfig):
    printed = workflow(tmp_path, "--config", "simulation.realisations=0", status=2)
    assert "simulation.realisations" in printed and "Traceback" not in printed
    words = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        pytestconfig.rootpath / "Snakefile",
        "-c1",
        "--config",
        "sead=2",
    ]
    plain = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert plain.returncode == 2 and "Did you mean 'seed'" in plain.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(("setting", "rules"), [("device=auto", set()), ("device=gpu", {"scan", "scan_dataset"})])
def test_only_the_scan_asks_for_a_gpu(workflow, tmp_path, setting, rules):
    printed = workflow(tmp_path, "all", "nanograv12", "-n", "--config", setting)
    blocks = re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", printed, re.MULTILINE)
    assert {name for name, text in blocks if "gpu=1" in text} == rules
    assert all("log:" in text and "mem_mb" in text and "runtime" in text for name, text in blocks if "output:" in text)


def test_python_in_a_path_with_a_space(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    python = tmp_path / "my env" / os.path.relpath(sys.executable, sys.prefix)
    words = [python, "-m", "ptafp", "run", "results/small/array.npz", *SMALL]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (tmp_path / "results/small/array.npz").exists(), done.stderr


def test_the_api_notebook_runs(pytestconfig):
    notebook = nbformat.read(pytestconfig.rootpath / "notebooks/scan_with_the_api.ipynb", 4)
    assert "image/png" in str(NotebookClient(notebook).execute().cells)
