"""The cache of compiled code, on a small read-only package with a callee in another file."""

import importlib
import sys

import numba
import pytest

from rbfrom import jit

CALLEE = "from rbfrom.jit import inner_loop\n@inner_loop()\ndef inner():\n    return {}\n"
CALLER = """
from cached_callee import inner
from rbfrom.jit import compiled

@compiled()
def outer():
    return inner()
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "cached_caller.py").write_text(CALLER)
    (folder / "cached_callee.py").write_text(CALLEE.format(1))
    (folder / "__pycache__").touch()  # a file here stops any user from writing, root included
    monkeypatch.syspath_prepend(folder)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return folder


def call_afresh():
    jit._digest.cache_clear()
    outer = importlib.import_module("cached_caller").outer
    result = outer(), "cached" if outer.stats.cache_hits else "compiled"
    del sys.modules["cached_caller"], sys.modules["cached_callee"]
    return result


def test_code_is_cached_until_a_callee_changes(package):
    assert call_afresh() == (1, "compiled")
    assert call_afresh() == (1, "cached")
    (package / "cached_callee.py").write_text(CALLEE.format(2))
    assert call_afresh() == (2, "compiled")


def test_code_runs_where_no_folder_can_be_written(package):
    (package.parent / "home").touch()
    assert [call_afresh(), call_afresh()] == [(1, "compiled")] * 2
