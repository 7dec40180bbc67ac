import textwrap

import pytest

from transcribe import load

TOWNS = """\
time: {end: 10}
dimensions:
  place: [town, St. Ives]
  age: [0-4, 5-9, 10-14]
parameters:
  beta: {over: place, value: [3, 2], source: a survey}
  size: 1 + place
  k: 2
states:
  x: {over: place, initial: size, min: 0}
  y: 1
controls:
  u: {over: place, min: 0, max: 1}
  w: {}
dynamics: {x: -beta*x - u, y: w - sum(x)}
objective: {running: x^2 + u^2}
constraints:
  fair: {over: place, final: x, max: size}
"""


@pytest.fixture
def towns(write):
    """Load a file that extends TOWNS; the given text starts on line 2."""
    write(TOWNS, "towns.yaml")
    return lambda text="", changes=None: load(write("extends: towns.yaml\n" + textwrap.dedent(text)), changes)
