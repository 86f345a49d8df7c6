import numpy as np
import pytest

import ptafp
from tests import builders


def test_the_toas_of_some_dates_are_left_out(tmp_path):
    whole = builders.pulsar()
    builders.write_hdf5(tmp_path / "one.hdf5", whole)
    (found,) = ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(exclude_mjd=("53500-54200.5", "56000 - 57000")))
    mjd = whole.toas_s / 86400
    kept = (mjd < 53500) | ((mjd > 54200.5) & (mjd < 56000))
    assert 0 < kept.sum() < len(kept)
    np.testing.assert_array_equal(found.residuals_s, whole.residuals_s[kept])
    np.testing.assert_array_equal(found.design_matrix.toarray(), whole.design_matrix.toarray()[kept])
    np.testing.assert_array_equal(found.backends.texts(), whole.backends.texts()[kept])


@pytest.mark.parametrize("text", ["57643", "57644-57643", "2016-09", "57643,5-57644"])
def test_a_bad_range_is_refused(text, tmp_path):
    with pytest.raises(ptafp.InputError, match="ranges of MJD"):
        ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(exclude_mjd=(text,)))
