"""The keys of a problem file: the one description behind both validation and the JSON Schema."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

FORMAT = 1
NAMED_SECTIONS = ("parameters", "inputs", "states", "controls", "definitions")  # share one set of names
TABLE_KEYS = ("file", "time", "column", "sheet", "origin", "decimal")


@dataclass(frozen=True)
class Value:
    """A leaf. A formula is a number or an expression; a guess is one formula or a list of them.

    `each` is one formula for all the groups, or one for each: a list in order, or a mapping by label.
    `over` is a name or a list of names.
    """

    kind: Literal["text", "formula", "formulas", "guess", "each", "names", "over", "flag"]
    meaning: str


@dataclass(frozen=True)
class Choice:
    options: tuple[str, ...]
    meaning: str


@dataclass(frozen=True)
class Record:
    """A mapping with known keys."""

    fields: Mapping[str, Shape]
    meaning: str
    short_for: str = ""  # the key that a lone formula stands for
    otherwise: Value | None = None  # the form of what is not such a mapping
    or_names: bool = False  # a list of names is a form of its own

    def has_keys(self, mapping: Mapping[str, object]) -> bool:
        """False for a mapping by label."""
        is_by_label = self.otherwise is not None and self.otherwise.kind == "each"
        return not is_by_label or mapping.keys() <= self.fields.keys()


@dataclass(frozen=True)
class Named:
    """A mapping whose keys are the user's."""

    entry: Shape
    meaning: str
    any_text: bool = False  # the keys never stand in expressions, so they need not be names
    members: bool = False  # a key may name one member of a group, as S[0-4] does


Shape = Value | Choice | Record | Named


def _texts(**meanings: str) -> dict[str, Shape]:
    return {key: Value("text", meaning) for key, meaning in meanings.items()}


def _formulas(**meanings: str) -> dict[str, Shape]:
    return {key.rstrip("_"): Value("formula", meaning) for key, meaning in meanings.items()}


def _each(**meanings: str) -> dict[str, Shape]:
    return {key: Value("each", meaning) for key, meaning in meanings.items()}


_BOUNDS = _each(min="Lower bound; none if absent.", max="Upper bound; none if absent.")
_OVER: dict[str, Shape] = {"over": Value("over", "The dimension, or dimensions, of its groups.")}
_TABLE = _texts(file="A CSV or xlsx table, relative to this file.", sheet="The sheet of a workbook.") | {
    "decimal": Choice((".", ","), "The table's decimal mark, where its numbers leave it in doubt.")
}
_LABELS = _texts(label="What tables and plots call it.", unit="Its unit, for display.")
_SOURCE = _texts(source="Where it comes from.")
_GUESS = {"guess": Value("guess", "A starting point: a number, or a list spread evenly over the horizon.")}
_SUPPORT = _formulas(min="Least value.", max="Greatest value.")
_MOMENTS = _formulas(mean="Mean; the parameter's value by default.", sd="Standard deviation.")
_MODE = _formulas(mode="Likeliest value; the parameter's value by default.")


def _labelled(meaning: str, **more: Shape) -> Record:
    return Record(_formulas(value="An expression.") | more | _LABELS, meaning, short_for="value")


DISTRIBUTIONS = {
    "uniform": Record(_SUPPORT, "Uniform between min and max."),
    "loguniform": Record(_SUPPORT, "Uniform in the logarithm."),
    "triangular": Record(_SUPPORT | _MODE, "Triangular."),
    "normal": Record(_MOMENTS | _SUPPORT, "Normal, cut off at min and max if they are given."),
    "lognormal": Record(_MOMENTS, "Lognormal, by the mean and sd of the parameter itself."),
    "gamma": Record(_MOMENTS, "Gamma."),
    "beta": Record(_MOMENTS, "Beta, between 0 and 1."),
}

_END = Record(
    _formulas(min="Earliest end.", max="Latest end.", guess="Where the search for the end starts."),
    "The end time, or the range of a free one.",
    otherwise=Value("formula", "A time or a date."),
)
_TIME = Record(
    {
        **_formulas(start="The start time, 0 by default; or a date, at which t is 0."),
        "end": _END,
        **_formulas(burn_in="Starts the model at its `equilibrium`, or after this long without control."),
        **_texts(unit="Such as day or year."),
    },
    "The horizon.",
)
_DIMENSION = Record(
    _TABLE | _texts(column="The header of its column of labels."),
    "A list of labels, a count, or a table's column.",
    otherwise=Value("formula", "A count."),
    or_names=True,
)
_PARAMETER = Record(
    {
        **_each(value="A number or an expression of other parameters; the guess, if it is optimised."),
        **_OVER,
        **_TABLE,
        **_texts(column="The header of its column of values; none in a matrix."),
        **_formulas(missing="The value of each group that the table or the mapping leaves out."),
        "optimize": Record(_BOUNDS, "Makes it a constant that the solver chooses."),
        "distribution": Record(DISTRIBUTIONS, "Its uncertainty: exactly one distribution."),
        **_LABELS,
        **_SOURCE,
        **_formulas(source_value="The value that the source gives, where `value` departs from it."),
    },
    "A number, an expression of other parameters, or a mapping.",
    short_for="value",
)
_INPUT = Record(
    {
        **_OVER,
        **_TABLE,
        **_texts(
            time="The header of its column of times or dates.",
            column="The header of its column of values.",
            origin="The date at which t is 0, if time.start is not a date; the earliest by default.",
        ),
        "times": Value("formulas", "Increasing times, in place of a file."),
        "values": Value("formulas", "A value for each time."),
        "interpolate": Choice(("linear", "step", "cubic"), "Between the times; linear by default."),
        **_LABELS,
        **_SOURCE,
    },
    "A time series.",
)
_STATE = Record(
    {
        **_OVER,
        "initial": Record(
            _BOUNDS,
            "A value, `free`, or the bounds within which it is free.",
            otherwise=Value("each", "A value."),
        ),
        **_each(final="The value that it must end at."),
        **_BOUNDS,
        **_each(history="Its value before the start, for delays; the initial value by default."),
        "burn_in": Value("flag", "Whether time.burn_in moves it; by default, if any rate depends on it."),
        "periodic": Value("flag", "Whether it must end where it starts."),
        **_GUESS,
        **_LABELS,
    },
    "An initial value, or a mapping.",
    short_for="initial",
)
_CONTROL = Record(
    {
        **_OVER,
        **_BOUNDS,
        **_each(
            fixed="Holds it at this level, whatever min and max say.",
            every="The length of the periods over which it is constant.",
            history="Its level before the start, for delays; its resting level by default.",
        ),
        "rate": Record(_BOUNDS, "Bounds on its change per unit of time."),
        **_GUESS,
        **_LABELS,
    },
    "A control; unbounded if empty.",
)
_OBJECTIVE = Record(
    {
        "sense": Choice(("minimize", "maximize"), "minimize by default."),
        **_formulas(
            running="Integrated over the horizon.",
            final="Evaluated at the end time.",
            discount="Weighs both by exp(-discount*(t - start)).",
        ),
        **_LABELS,
    },
    "What is optimised.",
)
_CONSTRAINT = Record(
    _formulas(
        integral="Limits the integral of this expression.",
        path="Limits this expression at every time.",
        final="Limits this expression at the end time.",
        point="Limits this expression at the time `at`.",
        discount="Weighs an integral by exp(-discount*(t - start)).",
        every="Gives an integral its limit anew in each period of this length.",
        from_="The start of an integral's window.",
        to="The end of an integral's window.",
        at="The time of a point.",
    )
    | _each(min="Lower limit.", max="Upper limit.", equals="The value that it must have.")
    | _OVER
    | _LABELS,
    "One of integral, path, final and point, with min, max or equals.",
)
_EVENT = Record(
    {
        **_OVER,
        **_each(
            at="Its time, or a list of times; with `over`, the time of each member.",
            every="Repeats each of those times at this interval, until the end.",
        ),
        "set": Named(Value("formula", "From the values just before."), "New values of states.", members=True),
        **_formulas(cost="Added to the objective at each occurrence."),
        "draws": Named(
            Value("formula", "An amount."), "What it adds to integral constraints.", any_text=True
        ),
        **_formulas(spending="Added to the total of economics.cost at each occurrence."),
        **_texts(label="What tables and plots call it."),
    },
    "A jump in the states at given or chosen times.",
)
_EPIDEMIOLOGY = Record(
    {
        "infected": Value("names", "The infected states."),
        "new_infections": Named(
            Value("formula", "A rate."), "The rate of new infections into each state.", members=True
        ),
        "disease_free": Named(
            Value("each", "A value."), "Values of states at the disease-free state.", members=True
        ),
    },
    "What R0 and the equilibria need.",
)
_ECONOMICS = Record(
    {
        "cost": _labelled("The rate of spending. Its label and unit are those of the total."),
        "burden": _labelled("The rate of harm. Its label and unit are those of the total."),
        **_formulas(discount="The discount rate of both."),
    },
    "What the comparison of strategies needs.",
)

FILE = Record(
    {
        **_formulas(format=f"The version of the file format: {FORMAT}."),
        **_texts(
            extends="A built-in model or scenario, or a path relative to this file.",
            name="A short name for results; the file's own by default. It is not inherited.",
            title="One line that says what this is.",
            source="Author (year), title, DOI.",
            notes="Free text.",
        ),
        "time": _TIME,
        "dimensions": Named(_DIMENSION, "What the groups differ by, such as age or district."),
        "parameters": Named(_PARAMETER, "Named numbers.", members=True),
        "correlations": Named(
            Named(Value("formula", "From -1 to 1."), "Its correlation with other parameters.", any_text=True),
            "Between parameters that have distributions.",
            any_text=True,
        ),
        "inputs": Named(_INPUT, "Named time series, usable in any expression.", members=True),
        "states": Named(_STATE, "What the dynamics move.", members=True),
        "controls": Named(_CONTROL, "What the solver chooses over time.", members=True),
        "definitions": Named(
            _labelled("An expression.", **_OVER), "Named expressions, in any order.", members=True
        ),
        "dynamics": Named(Value("formula", "d(state)/dt."), "One equation for each state.", members=True),
        "events": Named(_EVENT, "Campaigns, rounds and other jumps.", members=True),
        "objective": _OBJECTIVE,
        "constraints": Named(_CONSTRAINT, "Budgets, limits and targets.", any_text=True),
        "epidemiology": _EPIDEMIOLOGY,
        "economics": _ECONOMICS,
        "strategies": Named(
            Value("names", "The controls in use."), "Combinations to compare.", any_text=True
        ),
    },
    "A model, a scenario, or a whole optimal control problem.",
)
