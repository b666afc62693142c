import shlex
from types import SimpleNamespace

import pytest
import xarray as xr

from rbfrom.cli import main


@pytest.fixture
def rbfrom(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and require this exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            returned = main(shlex.split(line))
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        if status:
            assert printed.err.startswith("rbfrom: error: ")
            assert printed.err.count("\n") == 1
        return SimpleNamespace(out=printed.out, err=printed.err)

    return run


@pytest.fixture
def files(rbfrom, wave, wave_model):
    """Put in.nc and model.nc in the folder."""
    wave.to_netcdf("in.nc")
    wave_model.to_netcdf("model.nc")


@pytest.fixture
def fitted(rbfrom):
    """Fit a quick model with these arguments, and read it."""

    def fit(line):
        rbfrom(f"fit {line} -o fitted.nc --overwrite --effort 0 --n-centres 0 --trend linear")
        return xr.load_dataset("fitted.nc")

    return fit
