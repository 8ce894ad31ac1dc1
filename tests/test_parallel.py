"""The same work in this process, in threads, in processes and on a Dask cluster."""

import os
import pickle
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from functools import partial

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from distributed.comm import tcp
from joblib.externals.loky import get_reusable_executor
from sklearn.exceptions import NotFittedError

from skquantci import (
    BandwidthSearchCV,
    IteratedBootstrapTCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
    _parallel,
    coverage_study,
    quantile_table,
)
from skquantci._parallel import Workers

SMALL = np.random.default_rng(0).lognormal(size=40)
BACKENDS = [
    "threading",
    pytest.param("loky", marks=pytest.mark.slow),
    pytest.param("dask", marks=pytest.mark.slow),
]


def outer_samples(data, engine, n_resamples, **options):
    fitted = IteratedBootstrapTCI(
        engine=engine,
        n_resamples=n_resamples,
        n_inner_resamples=250,
        confidence_level=0.8,
        random_state=0,
        **options,
    ).fit(data)
    return fitted.interval_, fitted.calibrated_levels_


def literal_resamples(data, **options):
    estimator = SmoothedBootstrapQuantileCI(
        engine="monte-carlo",
        n_resamples=60,
        confidence_level=0.5,
        random_state=0,
        **options,
    )
    return estimator.fit(data).interval_


def make_search(engine, n_outermost, **options):
    estimator = SmoothedBootstrapQuantileCI(engine=engine, n_resamples=200)
    grid = {"inner_factor": [0.5, 1, 2]}
    return BandwidthSearchCV(
        estimator, grid, n_outermost=n_outermost, random_state=0, **options
    )


def search(data, engine, n_outermost, **options):
    fitted = make_search(engine, n_outermost, **options).fit(data)
    results = fitted.cv_results_
    return fitted.interval_, results["coverage_error"], results["mean_length"]


def study(data, **options):
    result = coverage_study(
        QuantileCI(), data, n_samples=30, n_trials=40, random_state=0, **options
    )
    return result.miss_rate, result.lengths


def table(data, **options):
    frame = pd.DataFrame({"key": np.arange(len(data)) % 4, "x": data})
    rows = quantile_table(frame, "x", 0.5, by="key", **options)
    return rows[["low", "high"]].to_numpy()


# A case takes a 1-D array and options such as n_jobs, and returns numbers to compare.
CASES = {
    "outer samples, fast": partial(outer_samples, engine="auto", n_resamples=2250),
    "outer samples, literal": partial(
        outer_samples, engine="monte-carlo", n_resamples=600
    ),
    "search, fast": partial(search, engine="auto", n_outermost=60),
    "search, literal": partial(search, engine="monte-carlo", n_outermost=12),
    "coverage_study": study,
    "quantile_table": table,
}
# Cases that stay quick on 200,000 values.
LARGE_CASES = {
    "outer samples, fast": CASES["outer samples, fast"],
    "resamples, literal": literal_resamples,
    "search, fast": CASES["search, fast"],
    "coverage_study": study,
    "quantile_table": table,
}


def wait_until(condition):
    """Wait for other processes. The deadline only turns a hang into a failure."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            # Without a dashboard the scheduler still serves HTTP, by default on 8787.
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid).values()
        yield client
    wait_until(lambda: all(map(is_gone, pids)))


@pytest.fixture(scope="module")
def _loky():
    yield
    get_reusable_executor(reuse=True).shutdown()


@pytest.fixture(params=BACKENDS)
def backend(request, monkeypatch):
    """Name a back end that is ready, and that gets even short work."""
    monkeypatch.setattr(_parallel, "_MIN_PARALLEL_SECONDS", 0)
    if request.param != "threading":
        request.getfixturevalue("client" if request.param == "dask" else "_loky")
    return request.param


class Spy:
    """Logs where each task that goes through joblib starts, and that it ends."""

    def __init__(self, folder):
        self.starts, self.ends = folder / "starts", folder / "ends"
        self.starts.touch()
        self.ends.touch()
        self.before = lambda: None

    def delayed(self, function):
        starts, ends, before = self.starts, self.ends, self.before

        def logged(*arguments):
            with starts.open("a") as log:
                log.write(f"{os.getpid()} {threading.get_ident()}\n")
            try:
                before()
                return function(*arguments)
            finally:
                with ends.open("a") as log:
                    log.write(".")

        return joblib.delayed(logged)

    @property
    def places(self):
        lines = self.starts.read_text().splitlines()
        return [tuple(map(int, line.split())) for line in lines]

    @property
    def pids(self):
        return {pid for pid, _ in self.places}

    def all_ended(self):
        return len(self.ends.read_text()) == len(self.places)


@pytest.fixture
def spy(tmp_path, monkeypatch):
    spy = Spy(tmp_path)
    monkeypatch.setattr(_parallel, "delayed", spy.delayed)
    return spy


@pytest.mark.slow
def test_the_cluster_listens_on_loopback_only(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    assert len(set(pids)) == 3
    for pid in pids:
        sockets = psutil.Process(pid).net_connections()
        hosts = {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
        assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_workers_give_the_serial_numbers(case, backend, spy, request):
    expected = case(SMALL, n_jobs=1)
    assert not spy.places
    with joblib.parallel_config(backend=backend, n_jobs=2):
        np.testing.assert_equal(case(SMALL), expected)
    assert len(spy.places) > 1
    assert (os.getpid(), threading.get_ident()) not in spy.places
    assert (os.getpid() in spy.pids) == (backend == "threading")
    if backend == "dask":
        assert spy.pids <= set(
            request.getfixturevalue("client").run(os.getpid).values()
        )


@pytest.mark.slow
@pytest.mark.usefixtures("client")
def test_dask_gets_short_work_without_n_jobs_but_not_work_for_threads(spy):
    with joblib.parallel_config(backend="dask"):
        list(Workers(2, threads=True)(abs, [(1,), (2,)], seconds=10))
        assert spy.pids == {os.getpid()}
        study(SMALL)
    assert spy.pids > {os.getpid()}


def test_short_work_stays_here_on_the_default_back_end(spy):
    study(SMALL, n_jobs=2)
    assert not spy.places


@pytest.fixture
def bytes_sent(client, monkeypatch):
    """Count what the client and the scheduler send, and the workers to each other."""
    sizes, to_frames = [], tcp.to_frames

    async def counted(*arguments, **options):
        frames = await to_frames(*arguments, **options)
        sizes.append(sum(memoryview(frame).nbytes for frame in frames))
        return frames

    def total():
        peers = client.run(lambda dask_worker: dask_worker.transfer_incoming_log)
        return sum(sizes) + sum(e["total"] for log in peers.values() for e in log)

    monkeypatch.setattr(tcp, "to_frames", counted)
    # Every two seconds, Dask's memory manager drops copies that no task waits for.
    client.amm.stop()
    yield total
    client.amm.start()


@pytest.mark.slow
@pytest.mark.parametrize("case", LARGE_CASES.values(), ids=LARGE_CASES)
def test_dask_does_not_send_the_data_with_every_task(case, bytes_sent, spy):
    data, before = np.random.default_rng(0).normal(size=200_000), bytes_sent()
    with joblib.parallel_config(backend="dask"):
        case(data)
    copies = (bytes_sent() - before) / data.nbytes
    print(f"{copies:.2f} copies of the data for {len(spy.places)} tasks")
    # One to the scheduler and one to each worker, against two for each task.
    assert len(spy.places) > 2
    assert 0 < copies < 4


@pytest.mark.slow
def test_dask_sends_a_reused_array_once_a_call_and_sees_changes(bytes_sent):
    data = np.random.default_rng(0).normal(size=200_000)
    with joblib.parallel_config(backend="dask"):
        for change in (0, 0, 1):
            data[0] += change
            before = bytes_sent()
            firsts = list(Workers(None)(np.take, [(data, 0)] * 30, seconds=1))
            assert firsts == [data[0]] * 30
            assert 1 < (bytes_sent() - before) / data.nbytes < 4


@pytest.mark.slow
@pytest.mark.usefixtures("_loky")
def test_processes_share_one_file_of_a_large_array_and_see_changes():
    data = np.zeros(200_000)
    for value in (1, 2):
        data[0] = value
        seen = set(Workers(2)(lambda a: (a.filename, a[0]), [(data,)] * 20, seconds=1))
        assert [first for _, first in seen] == [value]


def sabotage(spy, error):
    """Return what makes one task fail, or press Ctrl-C, once the work is under way."""
    caller, starts, flag = os.getpid(), spy.starts, spy.starts.with_name("done")

    def before():
        time.sleep(0.05)
        if starts.read_text().count("\n") < 5:
            return
        with suppress(FileExistsError):
            flag.touch(exist_ok=False)
            if error is not KeyboardInterrupt:
                raise error("sabotaged")
            os.kill(caller, signal.SIGINT)

    return before


@pytest.fixture
def _ctrl_c():
    # A process that was started in the background ignores SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT would end the process")
@pytest.mark.usefixtures("_ctrl_c")
@pytest.mark.parametrize("error", [ArithmeticError, KeyboardInterrupt])
def test_a_stopped_fit_drops_its_remaining_work(error, backend, spy, request):
    estimator = make_search("monte-carlo", 1000, n_jobs=2)
    state, spy.before = pickle.dumps(estimator), sabotage(spy, error)
    with joblib.parallel_config(backend=backend):
        with pytest.raises(error):
            estimator.fit(SMALL)
        if backend == "dask":
            client = request.getfixturevalue("client")
            wait_until(lambda: not any(client.processing().values()))
        if backend == "loky":
            wait_until(lambda: all(map(is_gone, spy.pids)))
        else:
            wait_until(spy.all_ended)
        assert len(spy.places) < 100
        assert pickle.dumps(estimator) == state
        with pytest.raises(NotFittedError):
            estimator.interval()

        spy.before = lambda: None
        np.testing.assert_equal(study(SMALL, n_jobs=2), study(SMALL, n_jobs=1))


def test_a_failed_refit_keeps_the_earlier_fit(spy):
    estimator = make_search("monte-carlo", 12).fit(SMALL).set_params(n_jobs=2)
    state, spy.before = pickle.dumps(estimator), sabotage(spy, ArithmeticError)
    with joblib.parallel_config(backend="threading"), pytest.raises(ArithmeticError):
        estimator.fit(np.column_stack((SMALL, SMALL)))
    wait_until(spy.all_ended)
    assert pickle.dumps(estimator) == state


def test_results_that_are_abandoned_stop_the_work_quietly(spy):
    with joblib.parallel_config(backend="threading"):
        results = Workers(2)(time.sleep, [(0.02,)] * 1000, seconds=20)
        next(results)
        results.close()
    wait_until(spy.all_ended)
    assert len(spy.places) < 1000


@pytest.mark.parametrize("name", [name for name in CASES if name != "quantile_table"])
def test_verbose_prints_progress(name, capsys):
    case = CASES[name]
    case(SMALL)
    assert not capsys.readouterr().out
    case(SMALL, verbose=1)
    assert re.search(r"^\[\w+\] (\d+)/\1 done", capsys.readouterr().out, re.MULTILINE)


@pytest.mark.parametrize(("verbose", "step"), [(1, 4), (2, 1)])
def test_progress_is_printed_by_the_caller(backend, verbose, step, capsys):
    with joblib.parallel_config(backend=backend):
        study(SMALL, n_jobs=2, verbose=verbose)
    done = re.findall(r"\[coverage_study\] (\d+)/40 done", capsys.readouterr().out)
    assert [*map(int, done)] == [*range(step, 41, step)]


def test_sorting_threads_ignore_a_preference_for_processes():
    with joblib.parallel_config(prefer="processes"):
        assert list(Workers(2, threads=True)(abs, [(-1,), (2,)], seconds=10)) == [1, 2]
