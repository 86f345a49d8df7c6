"""One pulsar in two releases."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import ptafp
from tests import builders

OURS = builders.pulsar()
_LONGER = builders.pulsar(epochs=40, years=12, seed=1)
THEIRS = replace(_LONGER, name="J1857+0943", position=OURS.position, backends=["EFF"] * len(_LONGER.toas_s))


def of_theirs(name=THEIRS.name):
    return {f"{name}_EFF_efac": 1.3, f"{name}_red_noise_log10_A": -13.2, f"{name}_red_noise_gamma": 2.0}


def read(folder, choice, theirs=THEIRS, ours=OURS):
    builders.write_feather(folder / "a.feather", ours, builders.noise([ours], -14.0, common=False))
    builders.write_feather(folder / "b.feather", theirs, of_theirs(theirs.name))
    return ptafp.read_pulsars(folder, ptafp.ReadOptions(same_pulsar=choice))


@pytest.mark.parametrize("name", ["J1857+0943", "J1857+0942"], ids=["by name", "by position"])
def test_a_second_copy_is_refused_with_the_choices(name, tmp_path):
    with pytest.raises(ptafp.InputError, match=r"twice: by .*a\.feather and by .*b\.feather.* best .* merge "):
        read(tmp_path, "refuse", replace(THEIRS, name=name))


@pytest.mark.parametrize(("first", "second", "warned"), [("J0024-7204G", "J0024-7204I", False), ("one", "two", True)])
def test_neighbours_are_two_pulsars(first, second, warned, tmp_path, caplog):
    assert len(read(tmp_path, "refuse", replace(THEIRS, name=second), replace(OURS, name=first))) == 2
    assert ("are at one position" in caplog.text) == warned


@pytest.mark.parametrize(("factor", "kept"), [(1, "b.feather"), (10, "a.feather")])
def test_the_best_copy_is_the_more_sensitive(factor, kept, tmp_path, caplog):
    (pulsar,) = read(tmp_path, "best", replace(THEIRS, errors_s=factor * THEIRS.errors_s))
    assert pulsar.source.endswith(kept) and f"{kept} is used, and not the less sensitive" in caplog.text


def test_merged_copies_share_their_red_noise_and_keep_their_timing_models(tmp_path):
    copies = (THEIRS, OURS)
    fields = ("toas_s", "residuals_s", "errors_s", "radio_mhz")
    expected = ptafp.Pulsar(
        THEIRS.name,
        *(np.concatenate([getattr(copy, name) for copy in copies]) for name in fields),
        linalg.block_diag(*(copy.design_matrix.toarray() for copy in copies)),
        OURS.position,
        np.concatenate([copy.backends.texts() for copy in copies]),
    )
    values = builders.noise([replace(OURS, name=THEIRS.name)]) | of_theirs()
    common = {key: value for key, value in values.items() if key.startswith("gw")}
    np.testing.assert_allclose(builders.two_fp(read(tmp_path, "merge"), common), builders.two_fp([expected], values))


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        (replace(THEIRS, backends=_LONGER.backends), "both have the backend 430_ASP"),
        (replace(OURS, backends=["EFF"] * len(OURS.toas_s)), "they hold some of the same TOAs"),
        (replace(THEIRS, backends=None), "some TOAs name no backend"),
    ],
)
def test_copies_that_may_overlap_are_not_merged(theirs, message, tmp_path):
    with pytest.raises(ptafp.InputError, match=f"cannot be merged: {message}"):
        read(tmp_path, "merge", theirs)


def test_one_releases_noise_files_can_be_kept_from_anothers_pulsar(tmp_path):
    other = builders.pulsar(1)
    (tmp_path / "noise").mkdir()
    file = tmp_path / "noise/all.json"
    file.write_text(json.dumps(builders.noise([OURS, other], -14.0)))
    theirs = replace(THEIRS, noise=of_theirs())
    with pytest.raises(ptafp.InputError, match="If the file is another release's") as refusal:
        builders.two_fp([theirs, other], file)
    model = replace(builders.MODEL, ignore_noise=(str(refusal.value).split("'")[-2],))
    expected = builders.two_fp([theirs, other], builders.noise([other], -14.0))
    np.testing.assert_array_equal(builders.two_fp([theirs, other], file, model), expected)
