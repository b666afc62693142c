"""The first page of the manual works as written."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

from rbfrom.cli import main

PAGE = (Path(__file__).parents[1] / "docs" / "getting-started.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def sst_file(wave, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wave.to_netcdf("sst.nc")


def test_the_commands():
    for line in re.findall(r"^rbfrom (.* -o .*)$", PAGE, re.MULTILINE):
        assert main(shlex.split(line)) == 0
    assert xr.load_dataset("forecast.nc")["sst"].shape == (50, 13, 9, 12)
    assert "Forecasts are useful" in Path("trial.html").read_text(encoding="utf-8")


def test_the_python():
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = {}
    exec(code, names)
    plt.close("all")
    assert names["forecast"]["sst"].shape == (50, 13, 9, 12)
