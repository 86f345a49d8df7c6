"""Files that are generated, or that must be kept in step with others."""

import re
import tomllib

import jsonschema
import yaml

from docs.make_reference import reference, schema_text
from envs.update import conda_environments


def test_the_configuration_reference_is_current(pytestconfig):
    assert (pytestconfig.rootpath / "docs/configuration.md").read_text().endswith(reference())


def test_locks_and_conda_environments_follow_the_dependencies(pytestconfig):
    root = pytestconfig.rootpath
    names = {
        re.split("[>=]", line)[0]
        for line in tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    }
    for name, text in conda_environments().items():
        assert (root / f"envs/{name}.yaml").read_text() == text
        assert {re.split(r"[\[=]", pin)[0] for pin in yaml.safe_load(text)["dependencies"][-1]["pip"]} >= names
    for name in ("dev", "peers"):
        pins = [
            {line.split(" ;")[0] for line in (root / f"envs/{n}.lock").read_text().splitlines()} for n in ("base", name)
        ]
        assert pins[0] <= pins[1]


def test_the_schema_is_current_and_accepts_the_packaged_configs(pytestconfig):
    text = (pytestconfig.rootpath / "workflow/schemas/config.schema.yaml").read_text()
    assert text == schema_text()
    validator = jsonschema.Draft202012Validator(yaml.safe_load(text))
    for path in pytestconfig.rootpath.glob("config/*.yaml"):
        validator.validate(yaml.safe_load(path.read_text().replace("13/3", "4.33")))
    assert not validator.is_valid({"simulation": {"realizations": 3}})
    assert not validator.is_valid({"datasets": {"x": {"limits": {"confidence": 2}}}})


def test_links_between_the_docs_resolve(pytestconfig):
    pages = [*pytestconfig.rootpath.glob("*.md"), *pytestconfig.rootpath.glob("[a-z]*/*.md")]
    links = [(page, target) for page in pages for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())]
    assert len(links) > 20
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
