"""Whatever comes in, the only outcomes are a result and an InputError.

FUZZ_ROUNDS=100000 makes a long campaign of these seeded tests.
"""

import io
import json
import os
import random
import zipfile
from contextlib import suppress
from datetime import date

import openpyxl
import pytest

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.printer import to_text
from transcribe.problem.load import load
from transcribe.problem.reading.yaml_writer import to_yaml
from transcribe.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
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
TIMING_AND_GROUPS = """\
time: {start: 2025-01-01, end: 2025-03-01, burn_in: 30}
dimensions: {place: {file: places.csv, column: place}, round: 2}
parameters:
  k: 0.2
  size: {over: place, file: places.csv, column: people}
  mix: {over: [place, place], file: mix.csv}
  share: {over: round, optimize: {min: 0, max: 0.8}}
  day: {optimize: {min: 2025-01-10, max: 2025-02-01}}
states:
  x: {over: place, initial: 0.1*size}
  y: {initial: 0, burn_in: false}
controls:
  u: &share {over: place, min: 0, max: 1, every: 14, history: 0}
definitions:
  a: sum(mix[place, j]*x[j] for j in place)
dynamics:
  x: k*a*(1 - x/size) - (u + k/2)*x
  y: sum(x)*step(t - day)
events:
  drugs: {over: round, at: [10, 2025-02-10], set: {x: (1 - share)*x}, draws: {budget: share}}
  check: {at: 5, every: 20, set: {y: 0}, cost: y, label: A check}
objective: {running: sum(x + u^2)}
constraints:
  budget: {integral: sum(u), max: 10}
  beds: {over: place, path: x, max: size}
"""
DELAYS = TIMING_AND_GROUPS.replace(", burn_in: 30", "").replace(", burn_in: false", "")
DELAYS = DELAYS.replace("k*a*", "k*delay(a*(1 - u), 10*k)*").replace("0.1*size", "1, history: 2")
PROBLEMS = pytest.mark.parametrize(
    "text", [EVERY_KEY, TIMING_AND_GROUPS, DELAYS], ids=["plain", "timing and groups", "delays"]
)
PLACES = "place;people\nSt. Ives;1.200,5\ntown;300\nTotal;1.500,5\n"
MIX = ",St. Ives,town\nSt. Ives,0.9,0.1\ntown,0.2,0.8\n"
RAIN = 'Rain\ndate,mm,site\n2024-01-01,1.5,a\n2024-01-06,"1,200.5",b\n2024-01-11,0,c\nSource: x\n'
TOKENS = [*"+-*/^(),. ()xtk012²−", "**", "1e308", "1e-320", "pi", "min(", "step(", "log(", "atan2(", "β", "٣"]
TOKENS += [*"[]", "sum(", " for j in ", "delay(", "2025-01-01", '"a b"']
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
    *("equilibrium", "2025-01-20", "0001-01-01", "day", "place", "x[town]", "delay(x, 1)", "delay(u, t)"),
    *([], [[]], [None], [1, 2], [-1e308, 0, 1e308], {}, {1: 2}, {"min": 1}, {"max": 20}, {"value": None}),
]


def mutated(text, chance):
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(text) + 1), chance.randrange(len(text) + 1)
        inserted = chance.choice(["", chance.choice(SNIPPETS), text[other : other + chance.randint(1, 20)]])
        text = text[:at] + inserted + text[at + chance.choice([0, 0, 1, 5]) :]
    return text


@pytest.fixture
def tables(write):
    texts = {"rain.csv": RAIN, "places.csv": PLACES, "mix.csv": MIX}
    for name, text in texts.items():
        write(text, name)
    return texts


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


@PROBLEMS
def test_files(write, tables, text):
    chance, loaded = random.Random(2), 0
    for _ in range(ROUNDS):
        try:
            data = load(write(mutated(text, chance).encode())).to_dict()
        except InputError as error:
            assert error.place is not None
            continue
        loaded += 1
        assert load(write(to_yaml(data).encode())).to_dict() == data
    assert loaded > ROUNDS / 100


@PROBLEMS
def test_changes(write, tables, text):
    problem = load(write(text))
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


def test_the_tables_of_groups(write, tables):
    chance, loaded = random.Random(5), 0
    for _ in range(ROUNDS):
        name = chance.choice(["places.csv", "mix.csv"])
        write(mutated(tables[name], chance).encode(), name)
        with suppress(InputError):
            load(write(DELAYS))
            loaded += 1
        write(tables[name], name)
    assert loaded > ROUNDS / 100


def columns_read(path):
    read = 0
    with suppress(InputError):
        table = read_table(path)
        for column in table.columns:
            for method in (table.texts, table.numbers, table.times):
                with suppress(InputError):
                    assert len(method(column)) == len(table)
                    read += 1
    return read


def test_workbooks(write):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["Rain"], ["date", "mm", "site"], [date(2024, 1, 1), 1.5, "a"], [date(2024, 1, 6), 2, True]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as whole:
        parts = {name: whole.read(name).decode() for name in whole.namelist() if "theme" not in name}
    chance, read = random.Random(6), 0
    for _ in range(ROUNDS):
        damaged, packed = chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 5]), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, mutated(part, chance) if name == damaged else part)
        read += columns_read(write(packed.getvalue(), "rain.xlsx"))
    assert read > ROUNDS / 10


def test_tables(write):
    chance = random.Random(4)
    read = sum(columns_read(write(mutated(RAIN, chance).encode(), "rain.csv")) for _ in range(ROUNDS))
    assert read > ROUNDS
