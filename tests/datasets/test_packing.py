import numpy as np
import pytest

from rbfrom.datasets.packing import read_packed, write_packed


@pytest.mark.parametrize(("snapshots", "scale"), [(3000, 1.0), (3000, 1e-9), (7, 1e9)])
def test_noise_returns_with_the_error_of_single_precision(tmp_path, snapshots, scale):
    states = scale * np.random.default_rng(0).normal(size=(snapshots, 20)) * 0.3 ** np.arange(20)
    write_packed(tmp_path / "a.npz", states)
    error = np.linalg.norm(read_packed(tmp_path / "a.npz") - states)
    assert error < 4e-8 * np.linalg.norm(states)


def test_smooth_states_take_less_room_than_single_precision(tmp_path):
    states = np.sin(np.outer(np.arange(5000), np.linspace(0.01, 0.1, 20)))
    write_packed(tmp_path / "a.npz", states)
    np.testing.assert_allclose(read_packed(tmp_path / "a.npz"), states, atol=2e-7)
    assert (tmp_path / "a.npz").stat().st_size < states.size * 4 / 3
