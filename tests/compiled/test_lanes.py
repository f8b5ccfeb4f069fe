import numpy as np
import pytest

from mmnet.compiled import kernel
from mmnet.compiled.lane_math import natural_log, phasor_pi
from mmnet.compiled.lanes import (
    LANES,
    everywhere,
    lane_sum,
    load_complex,
    load_some,
    store_complex,
    store_some,
)


@kernel("void(const f4[::1], const c8[::1], f4[::1], c8[::1])")
def _functions(x, z, logs, turned):
    for at in range(0, len(x), LANES):
        left = len(x) - at
        store_some(logs, at, left, natural_log(load_some(x, at, left)))
        real, imag = load_complex(z, at, left)
        cosine, sine = phasor_pi(real - imag)
        store_complex(turned, at, left, cosine, sine)


@pytest.mark.parametrize("run", [_functions, _functions.python], ids=["compiled", "python"])
@pytest.mark.parametrize("count", [1, 16, 1003])
def test_functions_of_lanes_are_precise_and_write_nothing_past_the_end(run, count):
    x = np.geomspace(1e-6, 1e6, count, dtype=np.float32)
    z = (np.linspace(-40, 40, count) + 0.25j).astype(np.complex64)
    z.flags.writeable = False
    logs, turned = np.full(count + 1, 7, np.float32), np.full(count + 1, 7, np.complex64)
    run(x, z, logs, turned)
    np.testing.assert_allclose(logs[:-1], np.log(x.astype(float)), rtol=3e-7)
    angle = np.pi * (z.real - z.imag).astype(float)
    np.testing.assert_allclose(turned[:-1], np.exp(1j * angle), atol=3e-7)
    assert logs[-1] == turned[-1] == 7


@kernel("Tuple((f4, b1))(const f4[::1], f4)")
def _reductions(x, limit):
    lanes = load_some(x, 0, len(x))
    return lane_sum(lanes), everywhere(lanes < limit)


@pytest.mark.parametrize("run", [_reductions, _reductions.python], ids=["compiled", "python"])
def test_a_reduction_takes_in_every_lane(run):
    for shift in range(LANES):
        x = np.roll(2 ** np.arange(LANES, dtype=np.float32), shift)
        assert run(x, 2**15) == (2**16 - 1, False)
        assert run(x, 2**15 + 1) == (2**16 - 1, True)
