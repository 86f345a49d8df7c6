"""The commands and the config reference restate the library's defaults, so that they need not import it."""

import inspect
import re

import pytest

import ptafp
from ptafp.cli import searches
from ptafp.sampling.options import PRIORS
from ptafp.statistics.follow_ups import FOLLOW_UPS
from ptafp.study.schema import config_schema, read_settings, resolved

FLAGS = {"components": "correlated_components", "chirp_mass_msun": "chirp_mass"}


def defaults(function):
    parameters = inspect.signature(function).parameters
    return {name: p.default for name, p in parameters.items() if isinstance(p.default, int | float | str)}


@pytest.mark.parametrize("name", FOLLOW_UPS)
def test_a_follow_up_has_the_same_defaults_everywhere(name):
    expected, flags = defaults(getattr(ptafp, FOLLOW_UPS[name])), defaults(getattr(searches, name))
    dataset = resolved(config_schema()["properties"]["datasets"]["additionalProperties"])
    keys = dataset["properties"][name]["properties"]
    assert expected
    assert {key: flags[FLAGS.get(key, key)] for key in expected} == expected
    assert {key: float(re.search(r"Default (\S+)\.$", keys[key]["description"])[1]) for key in expected} == expected


def test_the_sampler_has_the_same_defaults_everywhere(pytestconfig):
    expected, configured = defaults(ptafp.SamplerOptions), read_settings(pytestconfig.rootpath / "config/config.yaml")
    assert len(expected) == 5
    assert expected.items() <= defaults(searches.sample).items()
    assert expected.items() <= configured["sampler"].items()
    assert {(name, tuple(bounds)) for name, bounds in configured["sampler"]["priors"].items()} <= PRIORS.items()
