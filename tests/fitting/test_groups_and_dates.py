"""Tables matched to a problem's groups and to its calendar, for `fit` and for schedules."""

import numpy as np
import pytest
import yaml

import transcribe
from transcribe.errors import InputError
from transcribe.problem.sampling import draw
from transcribe.solution.simulation.schedule import read_schedule
from transcribe.tables.table import read_table

DECAY = {
    "dimensions": {"place": ["north", "south"]},
    "time": {"end": 4},
    "parameters": {"k": {"over": "place", "value": 0.3, "distribution": {"uniform": {"min": 0.1, "max": 1}}}},
    "states": {"x": {"over": "place", "initial": 1000}},
    "controls": {"v": {"over": "place", "min": 0, "max": 1}},
    "definitions": {"loss": "k*x"},
    "dynamics": {"x": "v - loss"},
}
RATES, TIMES = {"South": 0.5, "north": 0.2}, np.arange(1.0, 5)


def left(place):
    return 1000 * np.exp(-RATES[place] * np.arange(5.0))


def long_table(header="place"):
    counts = np.concatenate([-np.diff(left(place)) for place in RATES])
    return {header: np.repeat(list(RATES), 4), "t": np.tile(TIMES, 2), "n": counts}


def fit(data, model=DECAY, **options):
    result = transcribe.fit(transcribe.load(model), data, starts=1, **{"estimate": "k", **options})
    return {name: each.value for name, each in result.parameters.items()}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (long_table(), {"counts": {"n": "loss"}}),
        (long_table("district"), {"counts": {"n": "loss"}, "match": {"district": "place"}}),
        ({"t": TIMES, "x[north]": left("north")[1:], "x[south]": left("South")[1:]}, {}),
        (
            {
                "place": np.repeat(list(RATES), 4),
                "t": np.tile(TIMES, 2),
                "x": np.concatenate([left(p)[1:] for p in RATES]),
            },
            {},
        ),
    ],
)
def test_each_group_gets_its_own_value(data, options):
    assert fit(data, **options) == pytest.approx({"k[north]": 0.2, "k[south]": 0.5}, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"where": {"place": "north"}}, {"sum_over": "place"}])
def test_one_member_is_estimated(options):
    model = DECAY | {"parameters": {"k": {"over": "place", "value": 0.5}}}
    found = fit(long_table(), model, estimate="k[North]", counts={"n": "loss"}, **options)
    assert found == pytest.approx({"k[north]": 0.2}, rel=1e-6)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (long_table("district"), {}, "a value for each place.*--match"),
        (long_table(), {"counts": {"n": "sum(loss)"}}, "several series"),
        (long_table(), {"where": {"place": "north"}, "sum_over": "place"}, "a value for each place"),
        (long_table() | {"place": ["nort"] * 8}, {}, "Did you mean 'north'"),
        (long_table("district"), {"match": {"district": "age"}}, "not a dimension"),
        (long_table(), {"estimate": "k[west]"}, "not a label"),
    ],
)
def test_groups_are_not_guessed(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(data, **{"counts": {"n": "loss"}, **options})


def test_the_scenario_of_a_grouped_fit(cli, write, tmp_path):
    rows = (f"{place},{t:g},{n:.0f}" for place, t, n in zip(*long_table().values(), strict=True))
    data, model = write("\n".join(["place,t,n", *rows]), "n.csv"), write(yaml.safe_dump(DECAY))
    options = [
        "--estimate",
        "k[north],x[north]",
        "--count",
        "n=loss",
        "--where",
        "place=north",
        "--loss",
        "poisson",
    ]
    found = cli("fit", model, data, *options, "--starts", 1, "--out", tmp_path / "out", "--json").json
    assert list(found["series"]) == ["n[north]"]
    fitted = transcribe.load(tmp_path / "out/fitted.yaml")
    assert fitted.parameters["k[south]"].distribution.kind == "uniform"
    assert fitted.states["x[north]"].initial.min == pytest.approx(1000, rel=0.01)
    drawn = draw(fitted, 512, "sobol", 0)
    assert np.corrcoef(drawn["k[north]"], drawn["initial_x_north"])[0, 1] == pytest.approx(
        found["correlations"]["k[north]"]["x[north]"], abs=0.05
    )


def test_dates_count_from_the_problems_start():
    model = {
        "time": {"start": "2024-01-01", "end": "2024-03-01"},
        "parameters": {"k": 1},
        "states": {"x": 0},
        "dynamics": {"x": "k"},
    }
    levels = {"date": ["2024-01-11", "2024-01-21", "2024-02-10"], "x": [20, 40, 80]}
    assert fit(levels, model) == pytest.approx({"k": 2})
    months = {"period": ["2024-02", "2024-03"], "n": [60**2 - 31**2, 91**2 - 60**2]}
    assert fit(months, model, counts={"n": "k*t"}) == pytest.approx({"k": 2})
    with pytest.raises(InputError, match="not the problem's start date"):
        fit(levels, model, origin="2024-01-05")


@pytest.mark.parametrize(
    ("rows", "south"),
    [
        ("t,v[north],v[south]|0,0,1|2,0.5,1|4,1,0", [1, 1, 0]),
        ("place,t,v|south,0,1|south,2,1|south,4,0|North,0,0|North,2,0.5|North,4,1", [1, 1, 0]),
        ("t,v|0,0|2,0.5|4,1", [0, 0.5, 1]),
        ("control,2024-01-01,2024-01-03,2024-01-05|v[north],0,0.5,1|v[south],1,1,0", [1, 1, 0]),
    ],
)
def test_a_schedule_for_groups(write, rows, south):
    table = read_table(write(rows.replace("|", "\n"), "plan.csv"))
    controls = read_schedule(transcribe.load(DECAY), table).controls
    assert {name: np.array(curve).tolist() for name, curve in controls.items()} == {
        "v[north]": [[0, 2, 4], [0, 0.5, 1]],
        "v[south]": [[0, 2, 4], south],
    }


def test_districts_in_a_schedule_are_not_taken_for_jumps(write):
    table = read_table(write("district,t,v\nA,0,0\nB,0,1\nA,4,0\nB,4,1", "plan.csv"))
    with pytest.raises(InputError, match="several series"):
        read_schedule(transcribe.load(DECAY), table)
