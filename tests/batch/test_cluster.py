"""Against a real Dask scheduler and two workers, which these tests start on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

from transcribe.batch import cluster as cluster_module
from transcribe.batch.runner import BatchSettings, open_batch
from transcribe.batch.worker import Job
from transcribe.errors import InputError, SolveError
from transcribe.problem.load import load
from transcribe.studies.scan import scan

LEVERS = Path(__file__).parents[1] / "studies/three-levers.yaml"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
IN_PROCESS = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The tests share it, in order, and each leaves less of it."""
    folder, processes = tmp_path_factory.mktemp("dask"), []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments]
        processes.append(
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    try:
        file = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        shared = ["--scheduler-file", file, "--no-nanny", "--nthreads", "2", "--local-directory", folder]
        workers = {name: start("worker", *shared, "--name", name) for name in ("first", "second")}
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers, client=client)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_crashing_job_costs_neither_a_dask_worker_nor_another_row(cluster):
    with open_batch(BatchSettings(scheduler=cluster.address), "Test", 2) as batch:
        batch.add("crash", Job("os:_exit", (9,), 60))
        batch.add("fine", Job("builtins:dict", ({"status": "optimal"},), 60))
        statuses = {label: record["status"] for label, record in batch.finished()}
    assert statuses == {"crash": "crashed", "fine": "optimal"}
    assert len(cluster.client.nthreads()) == 2


def test_a_scan_survives_a_killed_worker_and_equals_the_local_one(cluster, tmp_path):
    problem, vary = load(LEVERS), {"a": [0.5, 1, 1.5, 2, 2.5], "b": [1, 1.5, 2, 2.5]}
    journal = tmp_path / "journal.jsonl"
    names = {address: info["name"] for address, info in cluster.client.scheduler_info()["workers"].items()}
    with ThreadPoolExecutor(1) as background:
        running = background.submit(scan, problem, vary, scheduler=cluster.address, journal=journal)
        until(lambda: running.done() or (journal.exists() and journal.read_text().count("\n") > 2))
        busy = until(
            lambda: running.done() or [a for a, tasks in cluster.client.processing().items() if tasks]
        )
        assert not running.done()
        cluster.workers[names[busy[0]]].kill()
        result = running.result(timeout=120)
    assert len(cluster.client.nthreads()) == 1
    assert result.status == "optimal"
    assert result.to_dict() == scan(problem, vary, workers=1).to_dict()


def test_a_lost_scheduler_ends_the_batch_with_a_message(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)
    settings = BatchSettings(scheduler=cluster.address)
    with (
        pytest.raises(SolveError, match="did not finish the batch"),
        open_batch(settings, "Test", 2) as batch,
    ):
        batch.add("slow", Job("time:sleep", (5,), 60))
        batch.add("quick", Job("builtins:dict", ({"status": "optimal"},), 60))
        for _ in batch.finished():
            cluster.client.close()
            cluster.scheduler.kill()


def test_a_scheduler_without_workers_is_named_and_given_up_on(cli):
    with distributed.LocalCluster(n_workers=0, **IN_PROCESS) as empty:
        options = ["--scheduler", empty.scheduler_address, "--worker-wait", 0.3]
        run = cli("scan", LEVERS, "--vary", "a=1,2", *options)
        assert f"`dask worker {empty.scheduler_address}`" in run.err
    assert run.code == 2
    assert run.err.count("has no workers. Waiting up to 0.3 s") == 1


def test_a_worker_that_arrives_during_the_wait_is_used(capfd):
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **IN_PROCESS) as empty,
        ThreadPoolExecutor(1) as background,
    ):
        running = background.submit(scan, load(LEVERS), {"a": [1]}, scheduler=empty.scheduler_address)
        until(lambda: "has no workers" in capfd.readouterr().err)
        empty.scale(1)
        assert running.result(timeout=120).status == "optimal"


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            scan(load(LEVERS), {"a": [1]}, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_message_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"transcribe-ocp\[cluster\]"):
        scan(load(LEVERS), {"a": [1]}, scheduler="unused")
