"""What a journal asks of a figure, checked on each kind that the commands draw."""

import csv
import io
import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.path import Path

import transcribe
from transcribe.drawing import WIDTHS, axis_numbers, legend_below, panels, render, style
from transcribe.labels import Label, as_latex_text, caption, symbol, wrapped
from transcribe.output.charts.marginal import plot_costates, plot_margins, plot_sensitivity
from transcribe.output.charts.scan import plot_scan
from transcribe.output.charts.uncertainty import plot_bands
from transcribe.output.files.strategies import strategy_files
from transcribe.solution.plot import plot_solution

NATION = {
    "title": "A title that goes on for long enough to need a second line in a figure that is one column wide",
    "time": {"start": 2030, "end": 2034, "unit": "year"},
    "parameters": {
        "beta_T": {"value": 3, "label": "$1 or $2", "distribution": {"uniform": {"min": 2, "max": 4}}}
    },
    "states": {
        "S": 2e8,
        "I_T": {"initial": 1e6, "label": "Ill with tuberculosis, of any kind", "unit": "people"},
    },
    "controls": {"u1": {"min": 0, "max": 0.5, "label": "Prevention"}, "u2": {"min": 0, "max": 1}},
    "definitions": {"N": "S + I_T", "new": {"value": "(1 - u1)*beta_T*S*I_T/2e8", "label": "Incidence"}},
    "dynamics": {"S": "-new", "I_T": "new - (1 + u2)*I_T"},
    "objective": {"running": "I_T + 2e7*(u1^2 + u2^2)"},
    "constraints": {"budget": {"integral": "1e8*(u1 + u2)", "max": 2e8, "unit": "USD"}},
    "economics": {"cost": "1e8*(u1 + u2)", "burden": "new"},
}


@pytest.fixture(scope="module")
def problem():
    return transcribe.load(NATION)


@pytest.fixture(scope="module")
def solution(problem):
    return transcribe.solve(problem)


@pytest.fixture(scope="module")
def files(problem):
    return strategy_files(transcribe.strategies(problem, wtp=3, workers=1))


@pytest.fixture(scope="module")
def figures(problem, solution, files):
    margins = transcribe.marginal(solution)
    drawn = {
        "solution": plot_solution(solution, beside=transcribe.simulate(problem)),
        "margins": plot_margins(margins),
        "costates": plot_costates(margins),
        "sensitivity": plot_sensitivity(margins),
        "scan": plot_scan(transcribe.scan(problem, {"budget": [5e7, 1e8, 2e8]}, workers=1)),
        "bands": plot_bands(transcribe.uncertainty(problem, samples=4, workers=1)),
        "plane": files["plane.png"],
        "over-time": files["over-time.png"],
    }
    for figure in drawn.values():
        figure.draw_without_rendering()
    return drawn


def ticks(axis):
    return [label for label in axis.get_ticklabels() if label.get_text()]


def test_figures_fit_a_journal_s_columns_with_nothing_clipped(figures):
    for name, figure in figures.items():
        assert figure.get_figwidth() in WIDTHS, name
        inner, outer = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert outer.count_contains(inner.get_points()) == 2, name
        for axis in figure.axes:
            boxes = [label.get_window_extent() for label in ticks(axis.xaxis)]
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), name


def test_panels_are_lettered(figures):
    assert [axis.texts[0].get_text() for axis in figures["solution"].axes] == list("abcde")
    assert not figures["sensitivity"].axes[0].texts


def test_an_axis_has_one_format_and_no_offset(figures):
    for name, figure in figures.items():
        for axis in (each for panel in figure.axes for each in (panel.xaxis, panel.yaxis)):
            assert not axis.get_offset_text().get_text(), name
            texts = [label.get_text() for label in ticks(axis) if label.get_text() != "0"]
            if axis.get_scale() == "linear":
                forms = {re.sub(r"\d", "0", re.sub(r"^−?[\d,]+", "", text)) for text in texts}
                assert len(forms) <= 1, (name, texts)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0, 5e7, 1e8], ["0", "50 M", "100 M"]),
        ([0, 5e8, 1e9], ["0", "0.5 bn", "1.0 bn"]),
        ([2030, 2030.5], ["2030.0", "2030.5"]),
        ([5000, 10_000], ["5,000", "10,000"]),
        ([-2e-5, 0, 1e-5], ["−2×10⁻⁵", "0", "1×10⁻⁵"]),
        ([0.99998, 1], ["0.99998", "1.00000"]),
        ([0], ["0"]),
    ],
)
def test_axis_numbers(values, texts):
    assert axis_numbers(values) == texts


def test_symbols_are_mathematics_and_a_dollar_is_not(figures):
    assert [t.get_text() for t in figures["sensitivity"].axes[0].get_yticklabels()] == [
        r"\$1 or \$2, $\beta_{T}$"
    ]
    assert figures["solution"].axes[3].get_ylabel() == "$I_{T}$"
    assert as_latex_text(caption("beta_T", "5% of $1", "a_b")) == r"5\% of \char36{}1, $\beta_{T}$ (a\_b)"
    assert wrapped(Label("one two ", symbol("u1"), " three"), 8).pieces[1] == ("u1", "u_{1}")


@pytest.mark.parametrize(
    "name", ["_x", "x__y", "λ_h", "Größe", "人口", "x_star", "S_bar", "omicron_1", "I[75+]", "S[a_b]"]
)
def test_any_name_can_be_drawn(name):
    with style():
        figure, (axis,) = panels()
        axis.set_title(caption(name, "ends in \\", "$"))
    assert render(figure, "svg").startswith(b"<?xml")


def test_numbers_that_would_overlap_are_thinned():
    with style():
        figure, (axis, *_) = panels(4, columns=4)
        axis.set(xlim=(1e5, 2e5), xticks=np.linspace(1e5, 2e5, 11))
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ticks(axis.xaxis)]
    assert len(boxes) >= 2
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_long_legend_is_not_clipped():
    with style():
        figure, (axis,) = panels()
        for k in range(5):
            axis.plot([0, 1], [0, k], label=f"Strategy {k}, " + "with a very long name " * 3)
        legend_below(figure)
    figure.draw_without_rendering()
    assert figure.bbox.count_contains(figure.legends[0].get_window_extent().get_points()) == 2


def test_no_line_crosses_a_strategy_s_name(figures):
    axis = figures["plane"].axes[0]
    frontier = Path(axis.transData.transform(axis.lines[0].get_xydata()))
    assert len(axis.texts) == 4
    assert not any(frontier.intersects_bbox(text.get_window_extent(), filled=False) for text in axis.texts)


def test_curves_differ_without_their_colours(figures):
    for name in ("solution", "margins", "over-time"):
        for axis in figures[name].axes:
            assert len({(line.get_linestyle(), line.get_marker()) for line in axis.lines}) == len(axis.lines)


def test_each_strategy_is_drawn_and_listed_beside_no_control(figures, files):
    labels = [line.get_label() for line in figures["over-time"].axes[-1].lines]
    assert labels == ["u1", "u2", "u1+u2", "Without control"]
    rows = list(csv.DictReader(io.StringIO(files["trajectories.csv"])))
    first = {row["strategy"]: row for row in rows if float(row["t"]) == 2030}
    assert set(first) == {"(no control)", "u1", "u2", "u1+u2"}
    assert float(first["(no control)"]["new"]) == pytest.approx(3e6)


def test_states_and_incidence_have_bands(figures):
    banded = [axis.get_title("left") for axis in figures["bands"].axes if axis.collections]
    assert banded[2] == "$S$"
    assert banded[-1] == "Incidence"


def test_definitions_follow_the_costates_in_the_table(solution):
    table = solution.table()
    assert list(table)[-4:] == ["costate_S", "costate_I_T", "N", "new"]
    assert np.allclose(table["new"], (1 - table["u1"]) * 3 * table["S"] * table["I_T"] / 2e8)


def test_any_definition_can_be_plotted(solution):
    (axis,) = plot_solution(solution, "N").axes
    assert axis.lines[0].get_ydata()[0] == pytest.approx(2.01e8)
    with pytest.raises(transcribe.InputError, match="nothing named 'neww'"):
        plot_solution(solution, "neww")
