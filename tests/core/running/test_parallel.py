import pytest
from distributed import LocalCluster

from retrobench.core import Workers
from retrobench.core.running.parallel import map_lazily


@pytest.fixture(params=["serial", "processes", "cluster"])
def workers(request):
    if request.param != "cluster":
        yield Workers(1 if request.param == "serial" else 2)
        return
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        yield Workers(scheduler=cluster.scheduler_address)


def test_work_runs_only_a_little_ahead_of_its_reader(workers):
    made = []

    def tasks():
        for number in range(120):
            made.append(number)
            yield -number

    leads = [(result, len(made) - result) for result in map_lazily(workers, abs, tasks(), 120)]
    assert [result for result, _ in leads] == list(range(120))
    assert max(lead for _, lead in leads) <= 40
