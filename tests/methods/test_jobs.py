import importlib.util
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.methods.bounded_search import pieces
from pyomo_mlpoly.methods.bounded_search import rounds as bounded
from pyomo_mlpoly.methods.cycles.method import Cycles
from pyomo_mlpoly.methods.local_search.method import LocalSearch
from pyomo_mlpoly.methods.semidefinite.method import Semidefinite
from pyomo_mlpoly.search.jobs import StoppedError, run_jobs
from tests.methods.quadratic import quadratic, spin_minimum
from tests.methods.support import run
from tests.methods.tables import exact
from tests.methods.tables.problems import assert_optimal, dense_problem, exact_minimum, random_problem, shrink
from tests.support import require


class Counting(Executor):
    """Passes jobs on, and notes how large each is when pickled."""

    def __init__(self, executor):
        self.executor, self.sizes = executor, []

    def submit(self, *call):
        self.sizes.append(len(pickle.dumps(call)))
        return self.executor.submit(*call)


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        require(importlib.util.find_spec("distributed"), "dask.distributed")
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
            yield client.get_executor()
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(2) as pool:
            yield pool


@pytest.mark.parametrize("method", exact.METHODS)
def test_jobs_on_an_executor_give_the_optimum_and_leave_it_running(executor, method, monkeypatch):
    problem, counting = dense_problem(0, 25, 500), Counting(executor)
    alone = exact.solve(problem, Control(), method="elimination")
    for name, value in (("_MAX_CAP", bounded.FIRST_CAP), ("FIRST_BEAM", 2), ("_MAX_BEAM", 2)):
        monkeypatch.setattr(bounded, name, value)
    monkeypatch.setattr(pieces, "CHUNK", 16)
    result = exact.solve(problem, Control(executor=counting, threads=2), method=method)
    assert (result.status, result.objective) == ("optimal", alone.objective)
    assert len(counting.sizes) > 1
    assert max(counting.sizes) < 50_000  # the tables of the search alone take megabytes
    assert executor.submit(abs, -1).result() == 1


def test_the_exception_of_a_job_reaches_the_caller(executor):
    jobs = iter(["no number"])
    with pytest.raises(TypeError, match="divmod"):
        list(run_jobs(divmod, lambda: next(jobs, None), Control(executor=executor)))


def test_the_deadline_holds_on_an_executor(executor):
    problem = dense_problem(0, 70, 900)
    result = exact.solve(problem, Control(executor=executor, deadline=time.monotonic() + 0.5))
    assert result.status == "time_limit"
    assert result.bound < result.objective == problem.objective(result.point)


@pytest.mark.parametrize("method", exact.METHODS)
def test_threads_find_the_exact_optimum(method, monkeypatch):
    shrink(monkeypatch)
    for problem in [random_problem(seed, n=10) for seed in range(12)]:
        assert_optimal(
            problem, exact.solve(problem, Control(threads=3), method=method), exact_minimum(problem)
        )


def test_an_interrupt_ends_the_jobs_on_threads():
    control, before = Control(threads=2), threading.active_count()

    def endless(job, watch):
        control.interrupt.set()
        while True:
            watch.check()

    with pytest.raises(StoppedError):
        list(run_jobs(endless, lambda: "job", control))
    assert threading.active_count() <= before


def die_elsewhere(job, watch):
    if job != os.getpid():
        os._exit(1)
    return "done here"


def test_a_lost_worker_loses_no_job():
    jobs = iter([os.getpid()] * 5)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(MlpolyWarning, match="this process does them"),
    ):
        outcomes = list(run_jobs(die_elsewhere, lambda: next(jobs, None), Control(executor=pool)))
    assert [outcome for _, outcome in outcomes] == ["done here"] * 5


def test_a_closed_cluster_leaves_the_jobs_to_this_process():
    require(importlib.util.find_spec("distributed"), "dask.distributed")
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        executor = client.get_executor()
    problem = quadratic(0, n=20, density=1)
    with pytest.warns(MlpolyWarning, match="this process does them"):
        result = run(problem, [Cycles], Control(executor=executor, threads=2))
    assert (result.status, result.objective) == ("optimal", spin_minimum(problem))


@pytest.mark.parametrize("kind", [Semidefinite, Cycles, LocalSearch])
def test_the_kernels_jobs_run_on_an_executor(executor, kind):
    problem, counting = quadratic(0, n=20, density=1), Counting(executor)
    result = run(problem, [kind], Control(executor=counting, threads=2))
    assert result.bound <= result.objective == spin_minimum(problem)
    assert counting.sizes
