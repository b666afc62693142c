"""The search chooses the same on any number of threads, and on a cluster."""

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster, get_task_stream
from threadpoolctl import threadpool_info, threadpool_limits

from rbfrom import RbfromWarning, systems, threads
from rbfrom.tuning import workers

pytestmark = pytest.mark.filterwarnings("ignore:.*:rbfrom.RbfromWarning")


def fitted():
    snapshots = systems.lorenz63(2500, dt=0.05).isel(component=[0, 2])
    return snapshots.rbfrom.fit(effort=0.08)


def assert_same_search(model, other):
    assert model.attrs["rbfrom_candidates"] == other.attrs["rbfrom_candidates"]
    for name in ("candidate_score", "term_weight"):
        np.testing.assert_array_equal(model[name], other[name])


@pytest.fixture(scope="module")
def alone():
    return fitted()


def test_threads_that_work_ahead_change_nothing(alone, monkeypatch):
    for module in (threads, workers):
        monkeypatch.setattr(module, "n_threads", lambda: 6)
    assert_same_search(fitted(), alone)


def test_two_workers_judge_the_candidates_and_choose_the_same(alone):
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        with get_task_stream() as stream:
            model = fitted()
        # A fit that is itself a task must not wait for the workers that it occupies.
        within = client.submit(lambda: workers._active_client() is None).result()
    assert len({task["worker"] for task in stream.data}) == 2
    assert len(stream.data) >= alone.sizes["candidate"] and within
    assert_same_search(model, alone)


def test_the_search_outlives_a_cluster_that_fails(alone, monkeypatch):
    def missing():
        raise ModuleNotFoundError("rbfrom")

    with Client(processes=False, n_workers=1, dashboard_address=None, silence_logs=50) as client:
        submit = client.submit
        monkeypatch.setattr(client, "submit", lambda *_, **__: submit(missing, pure=False))
        with pytest.warns(RbfromWarning, match="goes on in this process"):
            model = fitted()
    assert_same_search(model, alone)


def test_the_last_to_leave_restores_the_threads_of_the_blas():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = counts(), threads.one_blas_thread(), threads.one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before
