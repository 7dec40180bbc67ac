"""Whatever comes in, the only outcomes are a result and an InputError.

FUZZ_ROUNDS=100000 makes a long campaign of these seeded tests.
"""

import json
import os
import random
from contextlib import suppress

import pytest

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.printer import to_text
from transcribe.problem.load import load
from transcribe.problem.reading.yaml_writer import to_yaml
from transcribe.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1000))
EVERY_KEY = """\
format: 1
title: Every key
time: {start: 0, end: 10, unit: day}
parameters:
  k: {value: 2, source: a book, distribution: {normal: {sd: 1, min: 0}}}
  c: {optimize: {min: 0, max: k}, value: 1}
  d: c/k
inputs:
  rain: {file: rain.csv, time: date, column: mm, origin: 2024-01-01}
  price: {times: [0, k, 10], values: [1, 2, 3], interpolate: cubic}
states:
  x: {initial: {min: 0, max: 2}, min: 0, final: 1, guess: [1, 2]}
  y: {initial: free, periodic: true}
controls:
  u: &share {min: 0, max: 1, every: 5, rate: {min: -1, max: 1}}
  v: {<<: *share, fixed: 0}
definitions: {a: step(t - k)*rain}
dynamics: {x: a - u*x, y: price - d*y}
objective: {sense: maximize, running: x - u^2, final: y, discount: 0.1}
constraints:
  yearly: {integral: u, from: 1, to: 9, every: 4, max: c}
  target: {point: x, at: 3, equals: 1}
epidemiology: {infected: [x], new_infections: {x: a}, disease_free: {y: 1}}
economics: {cost: u, burden: x}
strategies: {A: [u]}
"""
RAIN = 'Rain\ndate,mm,site\n2024-01-01,1.5,a\n2024-01-06,"1,200.5",b\n2024-01-11,0,c\nSource: x\n'
TOKENS = [*"+-*/^(),. ()xtk012²−", "**", "1e308", "1e-320", "pi", "min(", "step(", "log(", "atan2(", "β", "٣"]
SNIPPETS = [
    *"{}[]:,;#&*!|>'\"%@`\\\n\t -?~=0\0\x85\u2028\uffff",
    *(
        "null",
        "<<",
        "---\n",
        "*share",
        "!!set ",
        "\n  ",
        ": ",
        "1e999",
        '"\\ud800"',
        '"\\0"',
        "sep=",
        "Total",
    ),
]
ODD_VALUES = [
    *(None, True, 0, -1, 1e308, -1e308, 5e-324, 10**5000, float("nan"), float("inf"), 1j, b"x", object()),
    *("", " ", "free", "t", "x", "c", "u", "k", "inf", "-.inf", "1/0", "step(1/t)", "\ud800", "\0", "{", "."),
    *([], [[]], [None], [1, 2], [-1e308, 0, 1e308], {}, {1: 2}, {"min": 1}, {"max": 20}, {"value": None}),
]


def mutated(text, chance):
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(text) + 1), chance.randrange(len(text) + 1)
        inserted = chance.choice(["", chance.choice(SNIPPETS), text[other : other + chance.randint(1, 20)]])
        text = text[:at] + inserted + text[at + chance.choice([0, 0, 1, 5]) :]
    return text


def test_parser():
    chance, parsed = random.Random(1), 0
    for _ in range(10 * ROUNDS):
        try:
            tree = parse("".join(chance.choices(TOKENS, k=chance.randint(1, 7))))
        except InputError:
            continue
        parsed += 1
        assert parse(to_text(tree)) == tree
    assert parsed > ROUNDS / 10


def test_files(write):
    write(RAIN, "rain.csv")
    chance, loaded = random.Random(2), 0
    for _ in range(ROUNDS):
        try:
            data = load(write(mutated(EVERY_KEY, chance).encode())).to_dict()
        except InputError as error:
            assert error.place is not None
            continue
        loaded += 1
        assert load(write(to_yaml(data).encode())).to_dict() == data
    assert loaded > ROUNDS / 100


def test_changes(write):
    write(RAIN, "rain.csv")
    problem = load(write(EVERY_KEY))
    chance, keys, loaded = random.Random(3), list(problem.places), 0
    for _ in range(3 * ROUNDS):
        changes = {chance.choice(keys): chance.choice(ODD_VALUES) for _ in range(chance.randint(1, 2))}
        try:
            data = problem.with_changes(changes).to_dict()
        except InputError:
            continue
        loaded += 1
        load(json.loads(json.dumps(data, allow_nan=False)))
    assert loaded > ROUNDS / 10


def test_tables(write):
    chance, read = random.Random(4), 0
    for _ in range(ROUNDS):
        with suppress(InputError):
            table = read_table(write(mutated(RAIN, chance).encode(), "rain.csv"))
            for column in table.columns:
                for method in (table.texts, table.numbers, table.times):
                    with suppress(InputError):
                        assert len(method(column)) == len(table)
                        read += 1
    assert read > ROUNDS
