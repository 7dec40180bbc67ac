import textwrap

import pytest

SMALL = """\
time: {end: 10}
parameters: {k: 2, beta: 0.5}
states: {x: 1}
controls: {u: {min: 0, max: 1}}
dynamics: {x: -k*x + u}
objective: {running: x^2 + u^2}
"""


@pytest.fixture
def write(tmp_path):
    """Write a file into the test's folder, which also holds small.yaml."""
    (tmp_path / "small.yaml").write_text(SMALL)

    def write(content, name="p.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        return path

    return write


@pytest.fixture
def extend(write):
    """Load a file that extends small.yaml; the given text starts on line 2."""
    from transcribe.problem.load import load

    return lambda text="", changes=None: load(write("extends: small.yaml\n" + textwrap.dedent(text)), changes)
