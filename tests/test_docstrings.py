"""Every example in a docstring runs, and prints what it says."""

import doctest
import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import rbfrom

SOURCE = Path(rbfrom.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"np": np, "xr": xr, "rbfrom": rbfrom},
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS,
    )
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", [name for name in dir(xr.Dataset().rbfrom) if name[0] != "_"])
def test_each_verb_has_an_example(name):
    assert ">>> " in getattr(xr.Dataset.rbfrom, name).__doc__
