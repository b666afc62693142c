import dataclasses
import http.server
import threading
from pathlib import Path

import numpy as np
import pooch
import pytest
import xarray as xr

from rbfrom import RbfromError, RbfromWarning, datasets, systems
from rbfrom.datasets import fetching
from rbfrom.datasets.catalogue import RECORDS
from rbfrom.datasets.packing import write_packed


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RBFROM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("RBFROM_DATA_URL", raising=False)
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def short_states():
    return dataclasses.replace(RECORDS["ks"], training=30, test=20).solve_states()


@pytest.fixture
def mirror(tmp_path, monkeypatch, short_states):
    """A folder with a short, registered KS file, in an install that has no checkout."""
    folder = tmp_path / "a mirror"
    folder.mkdir()
    write_packed(folder / "ks.npz", short_states)
    (folder / "registry.txt").write_text(f"ks.npz sha256:{pooch.file_hash(folder / 'ks.npz')}\n")
    monkeypatch.setattr(fetching, "REGISTRY", folder / "registry.txt")
    monkeypatch.setattr(fetching, "CHECKOUT", tmp_path / "nowhere")
    monkeypatch.setitem(RECORDS, "ks", dataclasses.replace(RECORDS["ks"], training=30, test=20))
    return folder


@pytest.fixture
def server(mirror, monkeypatch):
    """Serves the mirror's file on the loopback interface, spoilt as `fault` says."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path)
            body = (mirror / "ks.npz").read_bytes()
            self.send_response(404 if served.fault == "absent" else 200)
            if served.fault != "cut off, length unstated":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if served.fault.startswith("cut off"):
                body = body[:1000]
            self.wfile.write(body[::-1] if served.fault == "corrupt" else body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.fault, served.requests = "", []
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("RBFROM_DATA_URL", f"http://127.0.0.1:{served.server_port}/data")
        yield served
        served.shutdown()


def test_a_download_is_made_once_and_again_if_the_cache_is_damaged(server, cache):
    first = datasets.load("ks")
    np.testing.assert_allclose(first["u"], systems.kuramoto_sivashinsky(50)["u"], atol=1e-6)
    xr.testing.assert_identical(datasets.load("ks"), first)
    assert server.requests == ["/data/ks.npz"]
    (cache / "ks.npz").write_bytes(b"damaged")
    xr.testing.assert_identical(datasets.load("ks"), first)
    assert len(server.requests) == 2


@pytest.mark.parametrize("fault", ["corrupt", "cut off", "cut off, length unstated", "absent"])
def test_a_bad_download_is_refused_and_leaves_nothing(server, cache, fault):
    server.fault = fault
    with pytest.raises(RbfromError, match=r"127\.0\.0\.1.*RBFROM_DATA_URL"):
        datasets.load("ks")
    assert not list(cache.iterdir())
    server.fault = ""
    assert "checked" in datasets.load("ks").attrs["source"]


@pytest.mark.parametrize("spelling", [str, Path.as_uri])
def test_a_folder_is_a_mirror_and_the_cache_outlives_it(mirror, monkeypatch, spelling):
    monkeypatch.setenv("RBFROM_DATA_URL", spelling(mirror))
    first = datasets.load("ks")
    monkeypatch.delenv("RBFROM_DATA_URL")
    xr.testing.assert_identical(datasets.load("ks"), first)
    assert "checked" in first.attrs["source"]


def test_with_no_file_the_solver_runs_once_and_says_so(mirror, cache):
    first = datasets.load("ks")
    assert "solver" in first.attrs["source"]
    (solved,) = cache.iterdir()
    written = solved.stat().st_ino
    xr.testing.assert_identical(datasets.load("ks"), first)
    assert solved.stat().st_ino == written
    solved.write_bytes(solved.read_bytes()[:1000])
    xr.testing.assert_identical(datasets.load("ks"), first)


def test_a_cache_that_cannot_be_written_stops_nothing(mirror, cache, monkeypatch):
    cache.write_text("a file in the folder's place")
    with pytest.warns(RbfromWarning, match="RBFROM_CACHE_DIR"):
        solved = datasets.load("ks")
    monkeypatch.setenv("RBFROM_DATA_URL", str(mirror))
    xr.testing.assert_allclose(datasets.load("ks"), solved, atol=1e-6)


@pytest.mark.parametrize(("name", "length"), [("ks", 120_000), ("kolmogorov", 28_000)])
def test_the_checkouts_files_are_found_and_solve_their_equations(name, length):
    if not (fetching.CHECKOUT / f"{name}.npz").exists():
        pytest.skip("rbfrom is not installed from a checkout")
    stored = datasets.load(name)
    assert "checked" in stored.attrs["source"]
    assert stored.sizes["time"] == length
    for first in (0, stored.attrs["training_snapshots"], length - 3):
        run = RECORDS[name].solver(3, initial=stored.isel(time=first))
        for variable in run:
            np.testing.assert_allclose(
                stored[variable][first : first + 3], run[variable], atol=5e-7
            )


def test_lorenz63_needs_no_file(cache):
    snapshots = datasets.load("lorenz63")
    assert snapshots["state"].shape == (160_000, 3)
    assert snapshots.attrs["training_snapshots"] == 40_000
    assert not cache.exists()


def test_an_unknown_name_lists_the_known():
    with pytest.raises(RbfromError, match="'lorenz96', 'ks'"):
        datasets.load("KS")
