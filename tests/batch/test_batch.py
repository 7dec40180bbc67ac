import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import transcribe
from transcribe.batch import worker
from transcribe.batch.fingerprint import source_hash
from transcribe.batch.journal import Journal, job_key
from transcribe.batch.runner import BatchSettings, open_batch
from transcribe.batch.worker import Job, run_job
from transcribe.errors import InputError
from transcribe.progress import listening

LEVERS = Path(__file__).parents[1] / "studies/three-levers.yaml"


def echo(**record):
    return Job("builtins:dict", ({"status": "optimal", **record},), 60)


def run(jobs, **options):
    with open_batch(BatchSettings(**options), "Test", len(jobs)) as batch:
        for label, job in enumerate(jobs):
            batch.add(label, job)
        records = dict(batch.finished())
    return [records[label] for label in range(len(jobs))]


def test_a_crash_an_exception_and_a_hang_each_cost_only_their_own_row():
    crash, error, hang = Job("os:_exit", (7,), 60), Job("math:sqrt", (-1,), 60), Job("time:sleep", (60,), 0.5)
    records = run([echo(n=0), crash, echo(n=1), error, hang, echo(n=2)], workers=2)
    assert [r["status"] for r in records] == [
        "optimal",
        "crashed",
        "optimal",
        "crashed",
        "time-limit",
        "optimal",
    ]
    assert [r["n"] for r in records if "n" in r] == [0, 1, 2]
    assert "exit status 7" in records[1]["message"]
    assert "ValueError" in records[3]["message"]


def test_what_a_solver_prints_does_not_reach_the_answer():
    assert run_job(Job("os:system", ("echo banner",), 60)) == 0


def test_a_child_has_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert run_job(Job("os:getenv", ("OPENBLAS_NUM_THREADS",), 60)) == "1"


def test_a_worker_of_another_version_refuses_the_job():
    assert "needs 0.0.0" in run_job(Job("builtins:dict", (), 60, version="0.0.0"))["message"]


def test_leaving_a_batch_ends_the_jobs_that_still_run():
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt), open_batch(BatchSettings(workers=2), "Test", 2) as batch:
        batch.add("slow", Job("time:sleep", (600,), 600))
        batch.add("quick", echo())
        for _ in batch.finished():
            raise KeyboardInterrupt
    assert time.monotonic() - began < 600


def test_an_interrupted_batch_resumes_past_a_torn_line(tmp_path):
    path = tmp_path / "journal.jsonl"
    jobs = [echo(n=n) for n in range(4)]
    run(jobs[:3], journal=path, workers=1)
    # Marking the records shows which of them are read back rather than made again.
    path.write_text(path.read_text().replace('"optimal"', '"kept"')[:-9])
    assert sorted(r["status"] for r in run(jobs, journal=path)) == ["kept", "kept", "optimal", "optimal"]
    size = path.stat().st_size
    assert [r["n"] for r in run(jobs, journal=path)] == [0, 1, 2, 3]
    assert path.stat().st_size == size


def test_a_crash_is_not_kept(tmp_path):
    path = tmp_path / "journal.jsonl"
    run([Job("math:sqrt", (-1,), 60)], journal=path)
    assert [json.loads(line) for line in path.read_text().splitlines()] == [
        {"format": "transcribe-journal", "format_version": 1}
    ]


def test_the_key_follows_the_arguments_and_the_version():
    job = echo(n=1)
    others = [echo(n=2), Job(job.function, job.arguments, 60, version="0.0.0")]
    assert job_key(job) == job_key(echo(n=1))
    assert job_key(job) not in map(job_key, others)


def test_the_key_follows_the_source_but_not_its_line_ends(tmp_path):
    assert echo().version == f"{transcribe.__version__}+{source_hash(Path(transcribe.__file__).parent)}"
    solver = tmp_path / "direct" / "solver.py"
    solver.parent.mkdir()
    hashes = []
    for source in (b"tol = 1\n", b"tol = 1\r\n", b"tol = 2\n"):
        solver.write_bytes(source)
        hashes.append(source_hash(tmp_path))
    assert hashes[0] == hashes[1] != hashes[2]


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_a_batch_may_have_no_time_limit(cli, tmp_path, method):
    command = ["strategies", LEVERS, "--set", "strategies={one: [u]}", "--method", method]
    study = cli(*command, "--time-limit", "inf", "--workers", 1, "--json").json
    assert [row["objective"] for row in study["strategies"]] == pytest.approx([10, 10 - 1 / 6])


def test_a_run_that_falls_back_on_a_fresh_solve_keeps_to_one_time_limit(monkeypatch):
    from transcribe.studies import runs

    limits, clock = [], iter([100, 145])

    def solve(problem, start=None, **options):
        limits.append(options["time_limit"])
        if start:
            raise transcribe.SolveError("not-converged", "the start was poor.")

    monkeypatch.setattr(runs, "solve", solve)
    monkeypatch.setattr(runs, "unpack", str)
    monkeypatch.setattr(runs, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    options = BatchSettings(time_limit=60).solver_options
    runs.solve_changed(runs.problem_text(transcribe.load(LEVERS)), {}, "a start", options)
    assert limits == [60, 15]


def test_a_batch_reports_its_progress():
    with listening((reports := []).append):
        run([echo(n=0), echo(n=1)], workers=1)
    assert reports[1].startswith("Test ##########---------- 1 of 2, about ")
    assert reports[2].endswith("# 2 of 2")


def test_ctrl_c_says_where_the_runs_are_kept(tmp_path):
    settings = BatchSettings(journal=tmp_path / "runs.jsonl")
    with pytest.raises(KeyboardInterrupt, match=r"kept in .*runs\.jsonl"), open_batch(settings, "Test", 1):
        raise KeyboardInterrupt


def test_on_windows_a_child_gets_a_process_group_of_its_own(monkeypatch):
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert worker._deaf_to_ctrl_c() == {"creationflags": 0x200}


def test_another_file_is_not_taken_for_a_journal(tmp_path):
    path = tmp_path / "journal.jsonl"
    path.write_text("my notes")
    with pytest.raises(InputError, match="is not a journal"):
        Journal(path)
    assert path.read_text() == "my notes"
    with pytest.raises(InputError, match="cannot be written"):
        Journal(path / "below-a-file")


def test_a_script_needs_no_main_guard_and_its_folder_shadows_nothing(tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "json.py").write_text("raise SystemExit('imported from the working folder')")
    script = tmp_path / "scripts" / "study.py"
    script.write_text(
        "from transcribe.batch.worker import Job, run_job\n"
        "print('top level', run_job(Job('math:sqrt', (4,), 60)))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert (done.stdout, done.stderr) == ("top level 2.0\n", "")


@pytest.mark.parametrize(
    "options",
    [{"workers": 0}, {"workers": 1.5}, {"tol": 0}, {"tol": float("nan")}, {"time_limit": -1},
     {"worker_wait": -1},     {"workers": 2, "scheduler": "unused"}],
)  # fmt: skip
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        BatchSettings(**options)
