from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.common.files import pipeline_folder
from ptafp.study import plan
from ptafp.study.config import load_config
from ptafp.study.schema import config_schema, read_settings, resolved
from tests import builders

TEXT = "seed: 7\nsimulation:\n  pulsars: [J1909-3744, B1855+09]\ncorrelations:\n  frequency_hz: 1e-8\ndevice: cpu\n"
FORMS = builders.SAVED_AS | {
    "capitals": lambda text: text.upper().encode(),
    "no-break spaces": lambda text: text.replace(": ", ":\u00a0").encode(),
    "hyphens": lambda text: text.replace("_", "-").encode(),
    "unicode minus": lambda text: text.replace("e-", "e\u2212").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_configs_as_people_save_them(form, tmp_path):
    (tmp_path / "config.yaml").write_bytes(FORMS[form](TEXT))
    expected = {
        "seed": 7,
        "simulation": {"pulsars": ["J1909-3744", "B1855+09"]},
        "correlations": {"frequency_hz": 1e-8},
        "device": "cpu",
    }
    assert load_config(read_settings(tmp_path / "config.yaml")) == load_config(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "simulation: {realizations: 3}",
            "'simulation.realizations' is not a setting. Did you mean 'realisations'",
        ),
        ("datasets: {x: {data: [a], model: {red_component: 3}}}", "Did you mean 'red_components'"),
        ("simulation: {realisations: 0}", "simulation.realisations.*minimum"),
        ("simulation: {realisations: 2.5}", "simulation.realisations.*integer"),
        ("simulation: {cadence_days: '1,5'}", "cadence_days.*number"),
        ("simulation: {pulsars: [J1909-374]}", "Did you mean 'J1909-3744'"),
        ("device: gpus", "Did you mean 'gpu'"),
        ("study: ../elsewhere", "may hold letters"),
        ("study: nanograv12", "Rename one"),
        ("include: [withe]", "Did you mean 'white'"),
        ("seed: 1\nseed: 2", "line 2.*set twice"),
        ("seed: [1", "not valid YAML"),
        ("- a", "key: value"),
        ("analyses: {red: {scenario: rde}}", "no scenario 'rde'"),
        ("analyses: {red: {correlations: true}}", "need common_components"),
        ("analyses: {common_fixed: {common_from: red}}", "common_from must name"),
        ("scenarios: {source_8nhz: {source: {frequency_hz: 8}}}", "frequency_hz.*maximum"),
        ("scenarios: {source_8nhz: {source: {snr: null, distance_mpc: null}}}", "distance_mpc or snr"),
        ("scenarios: {source_8nhz: {source: {chirp_mass_msun: 1e12}}}", "merges"),
        ("sampler: {priors: {gw_log10_A: [-11, -18]}}", "lower bound first"),
    ],
)
def test_bad_settings_are_named(text, message, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(ptafp.InputError, match=message):
        load_config(read_settings(tmp_path / "config.yaml"))


def test_the_paper_config_has_the_papers_sizes():
    config = load_config(read_settings(pipeline_folder() / "config/paper.yaml"))
    counts = {
        name: sum(len(plan.indices(batch)) for batch in plan.batches(config, name)) for name in config["scenarios"]
    }
    assert counts == dict.fromkeys(config["scenarios"], 50) | {"white": 10}
    assert plan.included_analyses(config) == list(config["analyses"])


@given(st.integers(1, 300), st.integers(1, 40))
def test_batches_cover_each_realisation_once(count, size):
    config = {"scenarios": {"a": {}}, "simulation": {"realisations": count, "batch_size": size}}
    assert [index for batch in plan.batches(config, "a") for index in plan.indices(batch)] == list(range(count))


@pytest.mark.parametrize(
    ("section", "options"),
    [("read", "ReadOptions"), ("model", "ModelOptions"), ("sampler", "SamplerOptions")],
)
def test_every_option_is_a_config_key(section, options):
    schema = resolved(config_schema()["properties"]["datasets"]["additionalProperties"]["properties"][section])
    assert set(schema["properties"]) == {field.name for field in fields(getattr(ptafp, options))}
