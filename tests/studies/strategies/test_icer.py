from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from transcribe.errors import InputError
from transcribe.output.charts.cost_effectiveness import plot_ranking
from transcribe.studies.strategies.icer import icer

DATA = Path(__file__).parents[2] / "data"
HERC = DATA / "herc-example.csv"
HERC_ROWS = [
    ("UC", 5000, 1),
    ("A", 12000, 1.5),
    ("B", 10000, 2),
    ("C", 25000, 3),
    ("D", 35000, 4),
    ("E", 55000, 5),
]


def with_status(ranking, status):
    return {s.name: s.icer for s in ranking.strategies if s.status == status}


def test_the_herc_teaching_example():
    ranking = icer(HERC)
    assert with_status(ranking, "frontier") == {"UC": None, "B": 5000, "D": 12500, "E": 20000}
    assert list(with_status(ranking, "dominated")) == ["A"]
    assert list(with_status(ranking, "extended-dominated")) == ["C"]


def test_okellos_endemic_table():
    ranking = icer(DATA / "okello-table-4-3.csv")
    frontier = with_status(ranking, "frontier")
    assert frontier.pop("none") is None
    assert frontier == pytest.approx({"I": 0.56815, "B": 43.816, "E": 296.18, "K": 10157.6}, rel=2e-5)
    assert sorted(with_status(ranking, "dominated")) == list("AFGHLNO")
    assert sorted(with_status(ranking, "extended-dominated")) == list("CDJM")


@pytest.mark.parametrize(("wtp", "best"), [(0, "UC"), (4999, "UC"), (5000, "B"), (15000, "D"), (1e9, "E")])
def test_the_willingness_to_pay_names_the_best(wtp, best):
    assert icer(HERC, wtp=wtp).best == best


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Malaria options, 2024\n\nSTRATEGY;Cost (€);QALYs", "{name};{euros},00 €;{comma}"),
        ("Intervention,Total cost,Incremental cost,Cases averted,ICER", '{name},"${cost:,}",1,{effect},7'),
        ("DALYs averted\tProgramme\tProgramme costs\tCost per DALY averted", "{effect}\t{name}\t{cost}\t3"),
        ("Arm,cost_usd,effectiveness", "{name},{cost},{effect}"),
    ],
)
def test_tables_as_people_save_them(tmp_path, header, row):
    lines = [
        row.format(name=n, cost=c, effect=e, euros=f"{c:,}".replace(",", "."), comma=str(e).replace(".", ","))
        for n, c, e in HERC_ROWS
    ]
    path = tmp_path / "table.csv"
    path.write_text("\r\n".join([header, *lines]), encoding="utf-8-sig")
    assert icer(path) == icer(HERC)


def test_a_workbook_a_data_frame_and_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [("BatchOptions",), (), ("Name", "Cost", "Effect"), *HERC_ROWS]:
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    frame = pd.read_csv(HERC)
    for table in (tmp_path / "table.xlsx", frame, frame.set_index("strategy"), HERC_ROWS, icer(HERC).table()):
        assert icer(table) == icer(HERC)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cost,QALYs,cases averted\nA,1,2,3", "'QALYs' or 'cases averted'. Name it with --effect"),
        ("name,cost,DALYs\nA,1,2", "more is better"),
        ("name,incremental cost,effect\nA,1,2", "--cost"),
        ("name;cost;effect\nA;1,234;2", "ambiguous"),
        ("name,cost,effect\nA,1,2\nA,2,3", "line 3: 'A' is listed twice"),
        ("name,cost,effect\nA,1,2\nB,,3", "line 3"),
        ("name,cost,effect\nA,1,2\n,2,3", "line 3: the strategy has no name"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(cli, tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    run = cli("icer", tmp_path / "table.csv", "--json")
    assert run.code == 2
    assert message in run.json["message"]


def test_options_settle_what_is_ambiguous(cli, tmp_path):
    (tmp_path / "table.csv").write_text("name;cost;QALYs;cases averted\nA;0;0;0\nB;1,250;2;5")
    run = cli("icer", tmp_path / "table.csv", "--effect", "Cases Averted", "--decimal", ",", "--json")
    assert [s["icer"] for s in run.json["strategies"]] == [None, 0.25]


@pytest.mark.parametrize("rows", [[], [("A", 1)], [("A", "dear", 1)], [("A", float("nan"), 1)], ["A12"], 7])
def test_bad_rows_are_refused(rows):
    with pytest.raises(InputError):
        icer(rows)


def test_the_command_prints_and_writes(cli, tmp_path):
    run = cli("icer", HERC, "--wtp", 15000, "--out", tmp_path)
    assert run.code == 0
    assert "the best is D. Going on to E costs 20,000" in run.out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plane.png", "ranking.csv", "result.json"]
    assert icer(tmp_path / "ranking.csv") == icer(HERC)
    assert cli("icer", tmp_path / "ranking.csv", "--out", tmp_path).code == 2
    assert cli("icer", HERC, "--wtp", -1).code == 2


def test_names_stay_text_in_the_plot_and_the_notebook():
    ranking = icer([("$\\x$", 0, 0), ("<b>", 1, 1)])
    assert {text.get_text() for text in plot_ranking(ranking).axes[0].texts} == {"$\\x$", "<b>"}
    assert "&lt;b&gt;" in ranking._repr_html_()


def test_an_icer_that_equals_the_willingness_to_pay_is_affordable():
    assert icer([("A", 0.1, 0.2), ("B", 0.4, 0.3)], wtp=3).best == "B"


def test_an_exact_tie_reads_the_same_in_text_and_in_json(cli, write):
    table = write("strategy,cost,effect\nnone,0,0\nA,5,1\nTwin,5,1\n", "options.csv")
    twin = cli("icer", table, "--json").json["strategies"][-1]
    assert (twin["name"], twin["status"], twin["tied_with"]) == ("Twin", "dominated", "A")
    assert "dominated (tied with A)" in cli("icer", table).out
