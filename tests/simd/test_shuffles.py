import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from fronthaul.simd.shuffles import lesser_half, permute_two
from fronthaul.simd.vector import PERMUTED_LANES as LANES
from fronthaul.simd.vector import load, store


@pytest.mark.parametrize("vectors", [1, 2, 4])
def test_the_lesser_half_is_that_of_numpys_sort(vectors):
    count = vectors * LANES
    values = np.random.default_rng(0).permutation(2 * count).astype("f") * 1.37
    least, places = np.zeros((2, count), "f")
    numba.njit(lambda *given: lesser_half(*given))(values, least, places, (0,) * vectors)
    np.testing.assert_array_equal(places, values.argsort()[:count])
    np.testing.assert_allclose(least, np.sort(values)[:count], rtol=1e-4)


def test_lanes_come_from_either_vector():
    @numba.njit
    def gather(values, sources):
        first, second = load(values, (0,), LANES), load(values, (LANES,), LANES)
        store(sources, (0,), permute_two(first, second, load(sources, (0,), LANES)))

    random = np.random.default_rng(0)
    values, sources = random.normal(size=2 * LANES).astype("f"), random.permutation(2 * LANES)
    found = sources[:LANES].astype("f")
    gather(values, found)
    np.testing.assert_array_equal(found, values[sources[:LANES]])


def test_both_hold_on_a_plain_processor():
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    program = (
        f"import runpy; tests = runpy.run_path({__file__!r})\n"
        "tests['test_the_lesser_half_is_that_of_numpys_sort'](2)\n"
        "tests['test_lanes_come_from_either_vector']()\n"
        "print(tests['LANES'])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], env=plain, text=True) == "8\n"
