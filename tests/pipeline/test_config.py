from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.common.files import pipeline_folder
from ptafp.pipeline import plan
from ptafp.pipeline.batches import indices
from ptafp.pipeline.config import load_config
from ptafp.pipeline.schema import read_settings
from tests import builders

DEFAULT = load_config({})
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


def aliases(levels, width):
    lines = [f"  - &a{i} [{','.join([f'*a{i - 1}' if i else 'x'] * width)}]" for i in range(levels)]
    return "\n".join(["include:", *lines])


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
        ("sampler: {priors: {gw_log10_A: [-11]}}", "sampler.priors.gw_log10_A: has too few"),
        ("sampler: {priors: {gw_log10_A: [-13, -12, -11]}}", "must have 2 items"),
        ("seed: true", "seed: 'true' is not an integer"),
        ("seed: [1]", "seed must be one value"),
        ("plots: {font_size: nan}", "plots.font_size.*finite"),
        ("analyses: {mine: {scenario: red}}", "analyses.mine.red_components: is required"),
        ("datasets: {x: {data: [a], limts: {}}}", "'datasets.x.limts' is not a setting. Did you mean 'limits'"),
        ("datasets: {x: {data: [a], follow_ups: [skymp]}}", "Did you mean 'skymap'"),
        ("datasets: {x: {data: [a], skymap: {nside: 3}}}", "datasets.x.skymap.nside: '3' is not a choice"),
        ("datasets: {x: {data: [a], skymap: {at_hz: 31.9}}}", "datasets.x.skymap.at_hz.*not in Hz"),
        ("datasets: {x: {data: [a], follow_ups: correlated}}", "needs datasets.x.model.common_components"),
        ("datasets: {x: {data: [a], model: {common_gamma: 4}}}", "Set datasets.x.model.common_components"),
        ("datasets: {x: {data: [a], limits: {detection: 1e-5}}}", "above datasets.x.limits.false_alarm"),
        ("analyses: {source_16nhz: {frequencies: 7}}", "source_16nhz.source.frequency_hz.*not near any scanned"),
        ("scenarios: {source_8nhz: {source: {frequency_hz: 1e-10}}}", "not near any scanned"),
        ("correlations: {frequency_hz: 1e-6}", "correlations.frequency_hz.*not near any scanned"),
        (
            "simulation: {cadence_days: 0.1}\nanalyses: {red: {frequencies: 2000, red_components: 1000}}",
            "analyses.red: .*TOAs.*past the limit",
        ),
        ("scan: {draws: 1e6}", "draws × frequencies.*past the limit"),
        ("datasets: {x: {data: [a], draws: 1e6, frequencies: 100}}", "datasets.x.*past the limit"),
        pytest.param("a: " + "[" * 5000 + "]" * 5000, "config.yaml, line 1: is nested", id="deep"),
        pytest.param(aliases(9, 9), "config.yaml, line 7: holds over", id="wide aliases"),
        pytest.param(aliases(2000, 1), "config.yaml, line 2.: is nested", id="deep aliases"),
        ("include: &a [*a]", "not valid YAML"),
    ],
)
def test_bad_settings_are_named(text, message, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(ptafp.InputError, match=message):
        load_config(read_settings(tmp_path / "config.yaml"))


def test_the_paper_config_has_the_papers_sizes():
    config = load_config(read_settings(pipeline_folder() / "config/paper.yaml"))
    counts = {name: sum(len(indices(batch)) for batch in plan.batches(config, name)) for name in config.scenarios}
    assert counts == dict.fromkeys(config.scenarios, 50) | {"white": 10}
    assert plan.included_analyses(config) == list(config.analyses)


@given(st.integers(1, 300), st.integers(1, 40))
def test_batches_cover_each_realisation_once(count, size):
    config = replace(DEFAULT, simulation=replace(DEFAULT.simulation, realisations=count, batch_size=size))
    assert [index for batch in plan.batches(config, "red") for index in indices(batch)] == list(range(count))


def test_a_mistyped_scenario_gets_a_warning_and_a_suggestion(caplog):
    load_config({"scenarios": {"source_8nhz": {"source": {"snr": 20}}}, "analyses": {"white": None}})
    assert not caplog.messages
    load_config({"scenarios": {"source_8nHz": {"source": {"frequency_hz": 8e-9, "snr": 20}}}})
    assert caplog.messages == ["Config: no analysis uses the scenario 'source_8nHz'. Did you mean 'source_8nhz'?"]


def test_a_data_set_takes_the_studys_sampler_under_its_own():
    own = {"data": "a", "sampler": {"priors": {"GW_GAMMA": ["1", "13/3"]}}}
    config = load_config({"sampler": {"ess_other": 7, "priors": {"gw_log10_A": [-17, -13]}}, "datasets": {"x": own}})
    priors = {"gw_log10_A": (-17, -13), "gw_gamma": (1, 13 / 3)}
    assert config.datasets["x"].sampler == ptafp.SamplerOptions(ess_other=7, priors=priors)


@pytest.mark.parametrize(
    ("overrides", "lost"),
    [
        ({"seed": 5, "simulation": {"realisations": 50}, "scan": {"draws": 9}, "sampler": {"ess_other": 300}}, set()),
        ({"sampler": {"priors": {"gw_gamma": [0, 7]}}, "datasets": {"nanograv12": {"folder": "copy"}}}, set()),
        ({"simulation": {"pulsars": ["J1909-3744", "J1713+0747"]}}, set(DEFAULT.analyses)),
        ({"simulation": {"white_noise_us": 1}}, set(DEFAULT.analyses)),
        ({"scenarios": {"source_8nhz": {"source": {"snr": 20}}}}, {"source_8nhz"}),
        ({"analyses": {"common_marginalised": {"red_components": 9}}}, {"common_marginalised", "common_fixed"}),
        ({"sampler": {"priors": {"gw_gamma": [3, 5]}}}, {*DEFAULT.analyses, "nanograv12"} - {"white"}),
        ({"datasets": {"nanograv12": {"model": {"common_components": 30}}}}, {"nanograv12"}),
        ({"datasets": {"nanograv12": {"fit_noise": {}}}}, {"nanograv12"}),
        ({"datasets": {"nanograv12": {"read": {"exclude": []}}}}, {"nanograv12"}),
    ],
)
def test_the_papers_claims_are_for_its_array_and_settings_alone(overrides, lost):
    assert set(plan.as_in_the_paper(load_config(overrides))) == {*DEFAULT.analyses, "nanograv12"} - lost
