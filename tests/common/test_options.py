"""One field gives an option its default, its check, its flag and its name in messages."""

import inspect
import re
from dataclasses import asdict, fields, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.common.options import as_plain, default_of, from_plain
from ptafp.common.wording import naming, reworded
from ptafp.searches.record import resolved
from ptafp.searches.registry import statistics
from tests import builders


@pytest.mark.parametrize("name", statistics())
def test_a_statistics_function_takes_its_options_with_their_defaults(name):
    statistic = statistics()[name]
    parameters = inspect.signature(resolved(statistic.function)).parameters
    passes_them_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for each in fields(statistic.options):
        if passes_them_on:  # to its options class, so it must have no default of its own
            assert each.name not in parameters
        elif isinstance(default_of(each), int | float | str):
            assert parameters[each.name].default == default_of(each)
    assert "progress" in parameters
    assert passes_them_on or {each.name for each in fields(statistic.options)} <= set(parameters)


def test_the_first_releases_ways_of_making_options_still_work():
    assert ptafp.ModelOptions(8, 4, 13 / 3) == replace(builders.MODEL, common_gamma=13 / 3)
    assert ptafp.ModelOptions(**asdict(builders.MODEL)) == builders.MODEL
    assert ptafp.ReadOptions(["A"], (), "tim", "DE440", "clock", True).clock_dir == "clock"
    sampler = ptafp.SamplerOptions("reduced", 1, 2, 30, 4e4, {"gw_gamma": [1, 2]})
    assert (sampler.ess_other, sampler.max_samples) == (2, 40_000)


@given(st.integers(1, 1000), st.none() | st.floats(0, 12), st.lists(st.text()), st.floats(0.1, 7))
def test_options_survive_the_way_to_a_job(components, gamma, patterns, top):
    model = ptafp.ModelOptions(0, components, gamma, ignore_noise=tuple(patterns))
    sampler = ptafp.SamplerOptions(priors={"gw_gamma": (0.0, top)})
    for options in (model, sampler):
        assert from_plain(type(options), as_plain(options)) == options


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ptafp.ModelOptions(red_components=2.5), "ModelOptions.red_components must be a whole number"),
        (lambda: ptafp.ModelOptions(span="Array"), "ModelOptions.span must be array or pulsar, not 'Array'."),
        (lambda: ptafp.ModelOptions(chromatic_index=float("inf")), "ModelOptions.chromatic_index must be a finite"),
        (lambda: ptafp.SamplerOptions(ess_other=0), "SamplerOptions.ess_other must be above 0, not 0."),
        (lambda: ptafp.upper_limits(None, chirp_mass_msun=9), "`chirp_mass_msun` must be at least 100000"),
        (lambda: ptafp.sky_map(None, at_hz=[31.9]), "`at_hz`: 31.9 is outside"),
        (lambda: ptafp.prepare(builders.array(1), builders.noise(builders.array(1)), draws=5), "`draws` needs a"),
    ],
)
def test_a_program_is_told_of_its_argument(make, message):
    with pytest.raises(ptafp.InputError, match=re.escape(message)):
        make()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["limits", "--chirp-mass", 9], "--chirp-mass must be at least 100000"),
        (["limits", "--confidence", "95%"], "--confidence must be a number or a fraction"),
        (["skymap", "--nside", 3], "--nside must be 1, 2, 4, 8, 16, 32 or 64, not '3'"),
        (["correlated"], "needs --common-components"),
        (["sample", "--prior", "gw_gamma=1"], "--prior must look like NAME=LOW,HIGH"),
        (["sample", "--prior", "gw_gamma"], "--prior must look like NAME=LOW,HIGH"),
    ],
)
def test_the_command_line_is_told_of_its_flag_before_any_data_are_read(command, words, message):
    status, printed = command(*words, "absent", "--out", "out")
    assert status == 2 and message in printed


def test_rewording_leaves_commands_and_paths_alone():
    text = "a/--noise/b --noise.json x--noise: run `ptafp sample --noise x`, or give --noise (--draws)."
    with naming({"--noise": "datasets.x.noise"}):
        assert reworded(text) == text.replace("give --noise", "give datasets.x.noise")
