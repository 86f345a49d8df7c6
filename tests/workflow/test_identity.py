"""What is redone after a change, and what is left alone."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

import ptafp
from ptafp.pipeline.provenance import record_of, warnings_behind
from ptafp.pipeline.schema import merged
from tests import builders
from tests.workflow.test_simulations import jobs
from tests.workflow.tiny import REPORT, SCAN, SUMMARY, stamps, write_study

MEMBERS = "results/s/*/red/0*/**/*"


def dataset(**keys):
    return {"datasets": {"my": keys}}


@pytest.mark.slow
def test_new_dates_on_the_same_files_redo_nothing(inline, tmp_path):
    settings = write_study(tmp_path)
    inline(tmp_path, settings, SCAN, "results/s/array.npz")
    for name in ("noise.json", "array.csv", "data/B1855+09.hdf5", "chain/pars.txt"):
        (tmp_path / name).touch()
    assert inline(tmp_path, settings, SCAN, "results/s/array.npz") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({"plots": {"font_size": 12}}, ["figure"]),
        ({"scan": {"draws": 5}}, ["figure", "scan", "summarise"]),
        ({"analyses": {"red": {"frequencies": 2}}}, ["figure", "scan", "summarise"]),
    ],
)
def test_a_change_after_the_chains_samples_nothing(inline, tmp_path, change, redone):
    settings = merged(write_study(tmp_path), {"simulation": {"realisations": 1}})
    inline(tmp_path, settings, "red_violins")
    assert inline(tmp_path, merged(settings, change), "red_violins") == redone


@pytest.mark.slow
def test_a_deleted_scan_is_made_again_and_no_other(inline, tmp_path):
    settings = write_study(tmp_path)
    inline(tmp_path, settings, SUMMARY)
    deleted = tmp_path / "results/s/analyses/red/0001/scan.nc"
    deleted.unlink()
    others = {path: stamp for path, stamp in stamps(tmp_path, MEMBERS).items() if ".provenance" not in path.parts}
    assert inline(tmp_path, settings, SUMMARY) == ["scan", "summarise"]
    assert deleted.exists() and others.items() < stamps(tmp_path, MEMBERS).items()


@pytest.mark.slow
def test_more_realisations_in_other_batches_leave_the_earlier_ones_alone(inline, tmp_path):
    settings = write_study(tmp_path)
    inline(tmp_path, settings, SUMMARY)
    earlier = stamps(tmp_path, MEMBERS)
    inline(tmp_path, merged(settings, {"simulation": {"realisations": 3, "batch_size": 9}}), SUMMARY)
    assert earlier.items() < stamps(tmp_path, MEMBERS).items()
    assert ptafp.open_result(tmp_path / SUMMARY).sizes["realisation"] == 3


@pytest.mark.slow
def test_a_higher_cap_leaves_a_finished_chain_alone_and_a_higher_goal_continues_it(inline, tmp_path):
    settings = merged(write_study(tmp_path), {"simulation": {"realisations": 1}})
    chain, sampled = tmp_path / "results/s/analyses/red/0000/chain/chain_1.txt", "results/s/summaries/red.csv"
    inline(tmp_path, settings, sampled)
    scan = chain.parents[1] / "scan.nc"
    rows, before = chain.read_text(), (chain.stat().st_ino, scan.stat().st_ino)
    inline(tmp_path, merged(settings, {"sampler": {"max_samples": 60_000}}), sampled)
    assert (chain.stat().st_ino, scan.stat().st_ino) == before
    inline(tmp_path, merged(settings, {"sampler": {"min_samples": 300}}), sampled)
    assert chain.read_text().startswith(rows) and len(chain.read_text()) > len(rows)


@pytest.fixture
def timed(tmp_path):
    """A par file, with its tim file in ../tim, an INCLUDE and a clock folder. Returns the settings."""
    par, tim = builders.par_and_tim()
    head, *toas = tim.splitlines(keepends=True)
    files = {
        "par/J1234-0567.par": par,
        "tim/J1234-0567.tim": "".join([head, *toas[:30], "INCLUDE parts/late.txt\n"]),
        "tim/parts/late.txt": "".join([head, *toas[30:]]),
        "clock/index.txt": "# file, days between updates, date before which it is invalid\n",
        "clock/T2runtime/clock/gps2utc.clk": "# UTC(GPS) UTC\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text)
    return dataset(data=["par"], read={"clock_dir": "clock"}, model={"par_noise": True}, chain="none")


@pytest.mark.slow
def test_every_file_behind_a_par_file_counts(inline, tmp_path, timed):
    target = "results/my/pulsars.npz"
    assert inline(tmp_path, timed, target) == ["read"]
    for name in ("tim/J1234-0567.tim", "tim/parts/late.txt", "clock/T2runtime/clock/gps2utc.clk"):
        status = (tmp_path / name).stat()
        with (tmp_path / name).open("a") as file:
            file.write("# edited\n")
        os.utime(tmp_path / name, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert inline(tmp_path, timed, target) == ["read"], name
    assert inline(tmp_path, timed, target) == []


@pytest.mark.parametrize("name", ["noise.json", "chain/chain_1.txt", "data"])
def test_a_missing_input_stops_the_run_though_old_results_exist(inline, tmp_path, capfd, name):
    settings = write_study(tmp_path)
    inline(tmp_path, settings, SCAN)
    (tmp_path / name).rename(tmp_path / "moved")
    with pytest.raises(AssertionError, match="failed"):
        inline(tmp_path, settings, SCAN)
    assert f"Error: {name.partition('/')[0]}: " in capfd.readouterr().err
    (tmp_path / "moved").rename(tmp_path / name)
    assert inline(tmp_path, settings, SCAN) == []  # so nothing was deleted


@pytest.mark.slow
def test_a_change_of_code_redoes_what_that_code_computed(tmp_path, pytestconfig, inline):
    checkout, study = tmp_path / "checkout", tmp_path / "study"
    for name in ("src", "workflow", "config", "envs", "data/releases"):
        shutil.copytree(pytestconfig.rootpath / name, checkout / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy2(pytestconfig.rootpath / "Snakefile", checkout)
    targets = ["red_violins", SCAN]
    inline(study, merged(write_study(study), {"simulation": {"realisations": 1}}), *targets)
    shutil.rmtree(study / ".snakemake")  # it holds the paths of the first checkout

    def redone_after(file, added):
        path = checkout / "src/ptafp" / file
        original = path.read_text()
        path.write_text(original + added)
        words = [sys.executable, "-m", "snakemake", *targets, "-n", "-s", checkout / "Snakefile"]
        environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
        done = subprocess.run(
            [*words, "--configfile", "config.json"], cwd=study, env=environment, capture_output=True, text=True
        )
        path.write_text(original)
        assert done.returncode == 0, done.stdout + done.stderr
        return set(jobs(done.stdout)) - {"red_violins"}

    assert redone_after("reduction/reducer.py", "# A comment.\n") == set()
    assert redone_after("report/figures/style.py", "BLUE = 'b'\n") == {"figure"}
    assert redone_after("searches/fp/scan.py", "NEW = 1\n") == {"scan", "scan_dataset", "summarise", "figure"}
    assert redone_after("data/hdf5.py", "NEW = 1\n") >= {"read", "reduce", "scan_dataset"}


def test_warnings_reach_the_results_and_the_report_also_from_an_earlier_run(inline, tmp_path):
    settings = merged(write_study(tmp_path), dataset(read={"exclude": ["J0000+0001"]}, follow_ups=["candidates"]))
    noise = json.loads((tmp_path / "noise.json").read_text()) | {"B1855+09_L-wide_PUPPI_efac": 0.05}
    (tmp_path / "noise.json").write_text(json.dumps(noise | {"B1855+09_L-wide_PUPPI_log10_tnequad": -9}))
    inline(tmp_path, settings, SCAN)
    assert "read" not in inline(tmp_path, merged(settings, {"scenarios": {"rde": {}}}), REPORT)
    page = (tmp_path / REPORT).read_text()
    for expected in ("datasets.my.read.exclude names J0000+0001", "far above"):
        assert expected in page[: page.index("<main>")]
        assert expected in ptafp.open_result(tmp_path / "results/my/candidates.nc").attrs["warnings"]
        assert any(expected in text for text in warnings_behind([tmp_path / REPORT]))
    assert "no analysis uses the scenario" in page


@pytest.mark.slow
def test_a_realisation_that_is_not_redone_keeps_its_warnings(inline, tmp_path):
    settings = merged(write_study(tmp_path), {"sampler": {"ess_other": 1e6, "max_samples": 250}})
    inline(tmp_path, merged(settings, {"simulation": {"realisations": 1}}), SUMMARY)
    inline(tmp_path, settings, SUMMARY)
    stored = json.loads(ptafp.open_result(tmp_path / SUMMARY).attrs["warnings"])
    assert [text.split("/")[4] for text in stored if "NOT CONVERGED" in text] == ["0000", "0001"]
    assert record_of(tmp_path / SUMMARY).warnings == stored


@pytest.mark.slow
def test_a_highlight_outside_the_grid_is_an_error(inline, tmp_path, capfd):
    settings = merged(write_study(tmp_path), dataset(highlight_hz=5e-8))
    with pytest.raises(AssertionError, match="failed"):
        inline(tmp_path, settings, "results/my/highlight.nc")
    assert "5e-08 Hz is not near any scanned frequency" in capfd.readouterr().err
    assert not (tmp_path / "results/my/highlight.nc").exists()


@pytest.mark.parametrize("name", ["scan", "all", "red_violins"])
def test_a_data_set_may_not_take_the_name_of_another_target(inline, tmp_path, capfd, name):
    with pytest.raises(AssertionError, match="failed"):
        inline(tmp_path, {"datasets": {name: {"data": ["data"]}}}, "-n")
    assert f"Rename the data set or the analysis, as in 'my_{name}'" in capfd.readouterr().err


def test_a_file_of_the_users_with_the_name_of_a_result_is_not_replaced(inline, tmp_path, capfd):
    settings, own = write_study(tmp_path), tmp_path / "results/my/summary.csv"
    own.parent.mkdir(parents=True)
    own.write_text("mine")
    with pytest.raises(AssertionError, match="failed"):
        inline(tmp_path, settings, SCAN)
    assert own.read_text() == "mine" and "summary.csv, which ptafp did not write" in capfd.readouterr().err


def test_forcing_redoes_realisations_and_chains_and_gives_the_same(inline, tmp_path):
    settings = merged(write_study(tmp_path), {"simulation": {"realisations": 1}})
    everything = inline(tmp_path, settings, SUMMARY)
    before, root = ptafp.open_result(tmp_path / SUMMARY), tmp_path / "results/s"
    chain = root / "analyses/red/0000/chain"
    (chain / ".checkpoint-of-a-killed-run").mkdir()
    (chain / "notes.txt").write_text("the user's")
    kept = [root / "simulations/red/0000/realisation.npz", chain / "chain_1.txt", chain / ".samples.npz"]
    kept.append(chain.with_name("scan.nc"))

    def redone_by(*arguments):
        dates = [path.stat().st_mtime_ns for path in kept]
        ran = inline(tmp_path, settings, SUMMARY, *arguments)
        return ran, [path.stat().st_mtime_ns > date for path, date in zip(kept, dates, strict=True)]

    assert redone_by("--forcerun", "scan") == (["scan", "summarise"], [False, False, False, True])
    assert redone_by("--forceall") == (everything, [True] * 4)
    assert not list(chain.glob(".checkpoint-*")) and (chain / "notes.txt").exists()
    assert ptafp.open_result(tmp_path / SUMMARY).identical(before)


def test_snakemake_itself_sees_new_settings_and_newer_files(inline, tmp_path):
    """With its trigger switched off, nothing is redone: so the trigger did the work, and not the result's record."""
    settings, target = write_study(tmp_path), "results/my/reduced.npz"
    inline(tmp_path, settings, target)
    other = merged(settings, dataset(frequencies=2))
    assert inline(tmp_path, other, target, "--rerun-triggers", "mtime") == []
    assert inline(tmp_path, other, target) == ["reduce"]
    shutil.rmtree(tmp_path / ".snakemake")
    assert inline(tmp_path, other, target) == []
    assert inline(tmp_path, settings, target, "--rerun-triggers", "mtime") == ["reduce"]


def test_a_stale_result_keeps_its_date_and_one_from_the_future_is_not_taken_for_fresh(inline, tmp_path, capfd):
    settings, target = write_study(tmp_path), "results/my/pulsars.npz"
    inline(tmp_path, settings, target)
    shutil.rmtree(tmp_path / "results/my/.provenance")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/**/*")}
    inline(tmp_path, settings, target, "--dry-run")
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/**/*")}
    os.utime(tmp_path / target, (time.time() + 1e6,) * 2)
    with pytest.raises(AssertionError, match="failed"):
        inline(tmp_path, settings, SCAN)
    assert "dated in the future" in capfd.readouterr().err
    (tmp_path / target).touch()
    assert inline(tmp_path, settings, target) == ["read"]


@pytest.mark.slow
def test_data_with_braces_in_a_name_or_a_date_in_the_future_are_read(inline, tmp_path):
    settings, target = write_study(tmp_path), "results/my/pulsars.npz"
    first, second = sorted(tmp_path.glob("data/*"))
    first.rename(first.with_stem("{odd}"))
    os.utime(second, (time.time() + 1e6,) * 2)
    assert inline(tmp_path, settings, target) == ["read"]
    assert inline(tmp_path, settings, target) == []


@pytest.mark.slow
def test_a_statistic_has_a_rule_of_its_name_unless_a_data_set_has_that(inline, tmp_path):
    settings = write_study(tmp_path)
    assert "candidates" in inline(tmp_path, settings, "results/my/candidates.nc")
    settings["datasets"]["candidates"] = settings["datasets"]["my"]
    assert "candidates_statistic" in inline(tmp_path, settings, "results/candidates/candidates.nc")
