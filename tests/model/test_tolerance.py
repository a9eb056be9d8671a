import numpy as np
import pytest

from critload.model.tolerance import exceeds, with_excess


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_compiled_excess_goes_by_the_one_comparison(dtype):
    random = np.random.default_rng(1)
    bound = random.normal(0, 10, 4000).astype(dtype)
    value = (bound * random.choice([0.5, 1 - 3e-5, 1 - 3e-6, 1, 1 + 3e-6, 1 + 3e-5, 2, np.nan], 4000)).astype(dtype)
    bound[:20], bound[20:40] = np.nan, np.inf
    most = random.choice([0, 0, 1, np.nan], 4000).astype(dtype)
    expected = np.maximum(most, np.maximum(value - bound, 0) * exceeds(value, bound))
    np.testing.assert_array_equal(with_excess(most, value, bound), expected)
