import numpy as np
import pytest
from scipy.signal import fftconvolve

from transcriber.fitting.deconvolution import deconvolved


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("taps", [300, 20_000])
def test_a_diffuse_response_is_undone_with_no_delay(seed, taps):
    rng = np.random.default_rng(seed)
    dry, response = rng.standard_normal(60_000), rng.standard_normal(taps) * np.geomspace(1, 1e-3, taps)
    wet = fftconvolve(dry, response)[:, None].astype(np.float32)
    restored = deconvolved(wet, response)
    assert restored.shape == wet.shape
    assert np.mean((restored[: len(dry), 0] - dry) ** 2) < 0.05
