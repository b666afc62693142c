import numpy as np
import pytest

from rbfrom import RbfromError

LINEAR = {"form": "map", "trend": "linear", "n_centres": 0, "effort": 0}


@pytest.mark.parametrize("memory", [0, 2])
def test_patterns_are_the_singular_vectors_of_a_linear_system(linear, memory):
    matrix, data = linear
    result = data.rbfrom.fit(memory=memory, **LINEAR).rbfrom.precursor(4, n_patterns=2)
    _, sizes, starts = np.linalg.svd(np.linalg.matrix_power(matrix, 4))
    np.testing.assert_allclose(result["growth"].sel(lead=4), sizes[:2], rtol=0.15)
    assert result["growth"][0, -1] == pytest.approx(sizes[0], rel=0.03)
    first = result["u"].values[0, 0]
    assert abs(first @ starts[0]) / np.linalg.norm(first) > 0.995
    assert np.linalg.norm(first) == pytest.approx((data["u"].values @ starts[0]).std(), rel=0.05)


def test_it_is_what_a_nudged_run_does_and_beats_other_nudges(lorenz, lorenz_model):
    start = lorenz.isel(time=[8500])
    result = lorenz_model.rbfrom.precursor(60, start)

    def response(nudge):
        runs = [lorenz_model.rbfrom.rollout(60, start + s * nudge)["state"] for s in (1e-3, -1e-3)]
        return (runs[0] - runs[1]).values / 2e-3

    pattern = result["state"].isel(lead=0, drop=True)
    scale = float(abs(result["state"]).max())
    np.testing.assert_allclose(response(pattern), result["state"], atol=1e-3 * scale)
    for other in np.eye(3):
        assert np.linalg.norm(response(pattern.copy(data=other))[-1]) < result["growth"][-1]


def test_the_start_sets_the_season(seasonal):
    data, model = seasonal
    winter, summer = (
        model.rbfrom.precursor(3, data.sel(date=slice(None, month)))
        for month in ("2000-12", "2000-06")
    )
    assert winter["growth"][-1] > 0.55 and summer["growth"][-1] < 0.2
    assert winter["lead"].attrs["units"] == "months" and winter["valid_time"][-1].dt.month == 3
    assert abs(winter["sst"]).max() < 10 and winter["sst"][:, 0, 0].isnull().all()


def test_it_can_be_confined_to_the_leading_modes(linear):
    matrix, data = linear
    result = data.rbfrom.fit(**LINEAR).rbfrom.precursor(4, n_modes=2)
    best = np.linalg.norm(np.linalg.matrix_power(matrix, 4)[:, :2], 2)
    assert result["growth"][-1] == pytest.approx(best, rel=0.03)
    assert result["coefficients"][0, 2] == 0


def test_too_many_patterns_are_refused(henon_model):
    with pytest.raises(RbfromError, match="n_patterns"):
        henon_model.rbfrom.precursor(3, n_patterns=2)
