"""Scenarios that share their noise, and analyses that take the chains of the one without a source."""

import json

import numpy as np
import pytest

import ptafp
from ptafp.common.files import pipeline_folder
from ptafp.pipeline import plan
from ptafp.pipeline.config import load_config
from ptafp.pipeline.realisations import load_realisation
from ptafp.pipeline.schema import read_settings

MODEL = {"frequencies": 4, "red_components": 3}
SOURCE = {"frequency_hz": 6e-9, "snr": 9, "theta": 1.6, "phi": 4.6}
SCENARIOS = {
    "quiet": {"red_noise": True, "components": 3},
    "loud": {"red_noise": True, "components": 3, "noise_of": "quiet", "source": SOURCE},
}
ANALYSES = {"quiet": MODEL | {"scenario": "quiet"}, "loud": MODEL | {"scenario": "loud", "chain_from": "quiet"}}


def study(scenario=None, analysis=None):
    return {
        "include": ["loud"],
        "simulation": {"pulsars": ["B1855+09", "J1909-3744"], "cadence_days": 100, "realisations": 2},
        "scenarios": SCENARIOS | {"loud": SCENARIOS["loud"] | (scenario or {})},
        "analyses": ANALYSES | {"loud": ANALYSES["loud"] | (analysis or {})},
        "sampler": {"ess_other": 10, "min_samples": 50},
    }


@pytest.mark.parametrize(
    ("scenario", "analysis", "words"),
    [
        ({"noise_of": "quite"}, {}, "Did you mean 'quiet'"),
        ({"components": 4}, {}, "the same noise"),
        ({"noise_of": None}, {}, "of other noise"),
        ({"realisations": 5}, {}, "number of realisations"),
        ({}, {"chain_from": "quite"}, "Did you mean 'quiet'"),
        ({}, {"red_components": 4}, "the same model"),
    ],
)
def test_chains_of_other_noise_or_another_model_are_refused(scenario, analysis, words):
    load_config(study())
    with pytest.raises(ptafp.InputError, match=words):
        load_config(study(scenario, analysis))


def test_the_scan_gets_the_same_noise_and_the_chains_that_have_not_seen_the_source(workflow, tmp_path):
    (tmp_path / "config.yaml").write_text(json.dumps(study()))
    printed = workflow(tmp_path, "results/default/summaries/loud.nc")
    assert "other data" not in printed
    root = tmp_path / "results/default"
    assert not list(root.glob("analyses/loud/*/chain"))
    assert "analyses/quiet/0001/chain" in ptafp.open_result(root / "analyses/loud/0001/scan.nc").attrs["chain"]
    added = []
    for index in range(2):
        files = [f"{root}/simulations/{name}/batches/any.json" for name in ("quiet", "loud")]
        without, with_source = (np.concatenate(load_realisation(file, index).residuals_s) for file in files)
        added.append(with_source - without)
    np.testing.assert_allclose(*added, atol=1e-15)


def test_the_papers_study_has_claims_for_its_unseen_sources_only_with_its_own_noise():
    paper = read_settings(pipeline_folder() / "config/paper.yaml")
    assert {"unseen_8nhz", "unseen_16nhz_steady"} <= set(plan.as_in_the_paper(load_config(paper)))
    paper["scenarios"]["unseen_8nhz"]["source"]["snr"] = 7
    assert "unseen_8nhz" not in plan.as_in_the_paper(load_config(paper))
