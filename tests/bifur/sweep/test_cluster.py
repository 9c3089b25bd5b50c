"""Sweeps on real worker processes. Every cluster here is started by the test, on loopback."""

import os
import signal
import threading
import time

import pytest

import bifur
from bifur._sweep import workers

distributed = pytest.importorskip("distributed")

GRID = {"K": (1, 20, 20), "m": (0.05, 0.5, 19), "beta": [0.25, 0.5]}
PROTOCOL = bifur.Protocol(3000, measures=["mean", "period"], tolerance=1e-6)


@pytest.fixture(scope="module")
def local():
    return bifur.sweep("web-8", **GRID, protocol=PROTOCOL)


def test_a_killed_worker_changes_nothing(local, tmp_path, cli):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, saved_by_then = min(client.run(os.getpid).values()), []

        def kill_after_the_first_chunk():
            deadline = time.monotonic() + 300
            while not list(tmp_path.glob("chunk-*")) and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            saved_by_then.append(len(list(tmp_path.glob("chunk-*"))))

        killer = threading.Thread(target=kill_after_the_first_chunk)
        killer.start()
        remote = bifur.sweep("web-8", **GRID, protocol=PROTOCOL, client=client, store=tmp_path)
        killer.join()
        assert saved_by_then[0] < len(list(tmp_path.glob("chunk-*")))
        assert remote.identical(local)

        arguments = ["sweep", "web-1", "--grid", "m=0.1:0.5:9", "--protocol", "rescue", "--json"]
        by_address = cli(*arguments, "--scheduler", cluster.scheduler_address)
        assert by_address.json() == cli(*arguments).json()
    with pytest.raises(bifur.InputError, match="closed"):
        bifur.sweep("web-8", **GRID, protocol=PROTOCOL, client=client)


def test_a_local_cluster_in_one_word(local):
    remote = bifur.sweep("web-8", **GRID | {"K": [5]}, protocol=PROTOCOL, client="local", threads=1)
    assert remote.identical(local.sel(K=[5]))


def test_a_cluster_without_workers_is_told_of_and_waited_for(monkeypatch, cli):
    arguments = ["sweep", "web-1", "--grid", "m=0.1,0.5", "--until", 50, "--json", "--scheduler"]
    monkeypatch.setattr(workers, "_QUIET_SECONDS", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster:
        monkeypatch.setenv(workers.WAIT_VARIABLE, "1.5")
        given_up = cli(*arguments, cluster.scheduler_address)
        assert given_up.status == 1 and "has had no workers for 1.5 s" in given_up.err
        assert given_up.err.count("note: the Dask cluster has no workers") == 1
        # Workers that a queue starts late are still used.
        monkeypatch.delenv(workers.WAIT_VARIABLE)
        monkeypatch.setattr(workers, "notify", lambda message: cluster.scale(1))
        assert cli(*arguments, cluster.scheduler_address).json()["cells"] == 2


def test_a_scheduler_that_does_not_answer(monkeypatch):
    class Unreachable(distributed.Client):
        def __init__(self, *arguments, **options):
            raise OSError("timed out")

        def __del__(self):
            pass

    monkeypatch.setattr(distributed, "Client", Unreachable)
    with pytest.raises(bifur.InputError, match="no Dask scheduler answers"):
        bifur.sweep("web-1", K=[1], protocol="rescue", client="tcp://127.0.0.1:1")


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(bifur.ComputationError, match="a worker has bifur"):
        workers._compute_remotely("0.0.0", b"", 0, 1)
