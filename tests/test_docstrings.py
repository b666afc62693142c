"""Every example in a docstring runs, and prints what it says."""

import doctest
import importlib
import inspect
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


def test_each_verb_has_an_example():
    methods = inspect.getmembers(xr.Dataset.rbfrom, inspect.isfunction)
    verbs = {name: method for name, method in methods if not name.startswith("_")}
    assert "fit" in verbs
    assert not [name for name, verb in verbs.items() if ">>> " not in verb.__doc__]
