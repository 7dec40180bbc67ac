"""In a real Jupyter kernel, which has an event loop running, no script to import, and streams of its own."""

import sys
from pathlib import Path

import pytest
from jupyter_client import KernelManager

LEVERS = Path(__file__).parents[1] / "studies/three-levers.yaml"
OPTIMUM = 10 - 1 / 6 - 4 / 6


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable  # and not a kernel that the user has registered
    manager.start_kernel(cwd=str(folder))
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        run(client, f"import transcribe; problem = transcribe.load({str(LEVERS)!r})")
        yield client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def run(kernel, code):
    """The cell's value by media type. It must print nothing."""
    messages = []
    kernel.execute_interactive(code, timeout=120, output_hook=messages.append)
    assert [each["content"] for each in messages if each["msg_type"] in ("stream", "error")] == []
    return next((each["content"]["data"] for each in messages if each["msg_type"] == "execute_result"), {})


@pytest.mark.parametrize("options", ["", "method='indirect'", "backend='pyomo'"])
def test_a_solve(kernel, options):
    value = run(kernel, f"transcribe.solve(problem, {options}).objective")["text/plain"]
    assert float(value) == pytest.approx(OPTIMUM)


def test_a_solution_and_its_plot_are_shown(kernel):
    assert "<table" in run(kernel, "solution = transcribe.solve(problem); solution")["text/html"]
    assert "image/png" in run(kernel, "solution.plot()")


def test_a_batch(kernel):
    cell = "transcribe.scan(problem, {'a': [1, 2]}, workers=2, journal='runs.jsonl').runs[0].objective"
    assert float(run(kernel, cell)["text/plain"]) == pytest.approx(OPTIMUM)
