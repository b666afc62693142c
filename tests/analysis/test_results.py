"""What holds for every result: it is described, can be saved, and has its figure."""

import numpy as np
import pytest
import xarray as xr

from rbfrom import RbfromError

FIGURES = ("exponents", "predictability", "eigenvalues", "orbits", "precursor", "assimilation")


@pytest.fixture(scope="module")
def results(henon_model, seasonal, tmp_path_factory):
    """By figure, after a round trip through a file."""
    data, model = seasonal
    found = {
        "exponents": model.rbfrom.lyapunov(100),
        "eigenvalues": henon_model.rbfrom.fixed_points(),
        "orbits": henon_model.rbfrom.periodic_orbits(max_period=4),
        "precursor": model.rbfrom.precursor(3, n_patterns=2),
        "assimilation": model.rbfrom.assimilate(data.isel(date=slice(1200, 1210)), 0.1),
    }
    folder = tmp_path_factory.mktemp("results")
    for name, result in found.items():
        result.to_netcdf(folder / f"{name}.nc")
        found[name] = xr.load_dataset(folder / f"{name}.nc", decode_timedelta=False)
        xr.testing.assert_equal(found[name], result)
    return found | {"predictability": found["exponents"]}


def test_results_are_described(results):
    for result in results.values():
        assert "rbfrom_training_digest" in result.attrs
        assert all("long_name" in variable.attrs for variable in result.data_vars.values())


def test_figures_draw_the_values(results, seasonal):
    spectrum = results["exponents"]
    ax = spectrum.rbfrom.plot.exponents(reference=spectrum * 2)
    np.testing.assert_array_equal(ax.containers[1][0].get_ydata(), spectrum["exponent"])
    drawn = spectrum.rbfrom.plot.predictability().collections[0].get_array()
    np.testing.assert_array_equal(drawn, spectrum["finite_time_exponent"][:, 0])
    line = results["eigenvalues"].rbfrom.plot.eigenvalues().lines[1]
    np.testing.assert_array_equal(line.get_xdata(), results["eigenvalues"]["eigenvalue_real"][0])
    assert [line.get_label() for line in results["orbits"].rbfrom.plot.orbits().lines] == ["2", "4"]
    assert "after 3 months" in results["precursor"].rbfrom.plot.precursor().axes[1].get_title()
    analysis = results["assimilation"]
    error = analysis.rbfrom.plot.assimilation(seasonal[0]).lines[1].get_ydata()
    expected = np.sqrt(((analysis["sst"] - seasonal[0]["sst"]) ** 2).mean(["lat", "lon"]))
    np.testing.assert_allclose(error, expected)


@pytest.mark.parametrize("figure", FIGURES)
def test_a_figure_of_the_wrong_result_says_which_call_it_needs(henon_model, figure):
    with pytest.raises(RbfromError, match="draws the result of"):
        getattr(henon_model.rbfrom.plot, figure)()
