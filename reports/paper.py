"""The parts that the papers' pages share. Every verdict is worked out here, never typed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

import transcribe
from reports.markdown import FOLDER, figure, table
from transcribe.derivation.checking.check import check_derivation
from transcribe.expressions.printer import to_text
from transcribe.output.charts.analysis import plot_bifurcation
from transcribe.output.charts.strategy_courses import plot_courses
from transcribe.output.number_formats import amount, share
from transcribe.output.problem_in_words import series, titled
from transcribe.output.report.horizon_end import end_in_words, examine_end
from transcribe.output.report.plan_in_words import plan
from transcribe.output.tables.problem import is_assumed
from transcribe.solution.plot import plot_solution
from transcribe.studies.baseline import doing_nothing
from transcribe.studies.strategies.strategies import Scenario, Strategies

Blocks = Iterator[str]
_AGREEMENT = 1e-4  # one in the last of the four decimals that the papers print


@dataclass
class Paper:
    """A paper's printed data. The sections add their verdicts, which open the page."""

    name: str
    printed: Mapping[str, Any]
    model: transcribe.Problem
    scenario: transcribe.Problem
    verdicts: list[tuple[str, str, str]] = field(default_factory=list)

    @classmethod
    def read(cls, name: str) -> "Paper":
        printed = yaml.safe_load((FOLDER / "papers.yaml").read_text(encoding="utf-8"))[name]
        return cls(name, printed, transcribe.load(printed["model"]), transcribe.load(printed["scenario"]))

    def judge(self, subject: str, reproduced: bool | None, why: str) -> None:
        """None is for an analysis that has no printed number to be compared with."""
        self.verdicts.append((subject, {True: "yes", False: "**no**", None: "redone"}[reproduced], why))

    def page(self, body: Blocks) -> Blocks:
        sections = [*body, *optimality_system(self), *_assumptions(self)]
        yield f"# {self.printed['authors']}"
        yield (
            f"{self.model.source}. Here it is `{self.model.name}`, with the scenario `{self.scenario.name}`."
        )
        yield table(["Analysis", "Reproduced", "Finding"], self.verdicts, "lll")
        yield (
            '"Redone" means that there is no printed number to compare with. The paper was read in a text '
            "copy, so its figures could not be checked."
        )
        yield from sections


def analysis(problem: transcribe.Problem, changes: Mapping[str, Any] | None = None, **options: Any) -> Any:
    changed = problem.with_changes(changes or {})
    return transcribe.analyze(changed, **{"thresholds": (), "formula_seconds": 0, **options})


def matches(ours: float, printed: float) -> bool:
    return abs(ours - printed) <= _AGREEMENT


def listing(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"`{name}` = {value}" for name, value in changes.items()) or "as in the model file"


def stability(paper: Paper) -> Blocks:
    found = analysis(paper.model)
    state = found.disease_free.stability
    yield "## R0 and the disease-free state"
    yield (
        f"Without control R0 is {found.R0:.6f}. The disease-free state is {state}: the largest real part "
        f"among its eigenvalues is {max(value.real for value in found.disease_free.eigenvalues):.3g}."
    )
    paper.judge("R0", None, f"{found.R0:.6f}, and the disease-free state is {state}.")


def indices(paper: Paper, settings: Mapping[str, Mapping[str, Any]]) -> Blocks:
    """An index counts as reproduced if it is so under any of the settings."""
    ours = [analysis(paper.model, changes).sensitivity for changes in settings.values()]
    rows, missed = [], []
    for name, printed in paper.printed["indices"].items():
        values = [each[name] + 0.0 for each in ours]
        same = any(value < 0 if printed == "negative" else matches(value, printed) for value in values)
        rows.append((f"`{name}`", str(printed), *values, "yes" if same else "no"))
        missed += [] if same else [f"`{name}`"]
    yield "## Sensitivity of R0"
    yield table(["Parameter", "Printed", *settings, "Agrees"], rows)
    why = f"{len(rows) - len(missed)} of {len(rows)} agree."
    if missed:
        why += f" Those of {series(missed)} do not follow from its parameters; the cause is not known."
    paper.judge("Sensitivity indices", not missed, why)


def bifurcation(paper: Paper) -> Blocks:
    printed = paper.printed["bifurcation"]
    found = analysis(paper.model, bifurcation=printed["along"]).bifurcation
    text = f"R0 passes 1 at `{found.name}` = {found.critical:.5g}, in a {found.direction} bifurcation."
    for fold in found.folds[:1]:
        text += f" An endemic state exists down to R0 = {fold.R0:.4g}."
    yield "## Bifurcation"
    yield text
    yield figure(f"{paper.name}-bifurcation", "Bifurcation diagram", plot_bifurcation(paper.model, found))
    paper.judge(f"A {printed['direction']} bifurcation", found.direction == printed["direction"], text)


def ranked(problems: Any) -> Strategies:
    study = transcribe.strategies(problems)
    if study.status != "optimal":
        raise transcribe.SolveError("not-verified", f"{study!r}: not every strategy has a verified optimum.")
    return study


def frontier(strategies: Any) -> str:
    steps = [s for s in strategies if s.status == "frontier" and s.icer is not None and s.tied_with is None]
    return series([f"{s.name} (ICER {amount(s.icer)})" for s in steps])


def objective(problem: transcribe.Problem) -> str:
    goal = "minimises" if problem.objective.sign > 0 else "maximises"
    return f"Each strategy {goal} the integral of `{to_text(problem.objective.running)}`."


def labels(problem: transcribe.Problem) -> str:
    return "; ".join(f"{name}: {control.label.lower()}" for name, control in problem.controls.items())


def optimum(paper: Paper, solution: transcribe.Solution) -> Blocks:
    yield f"With every control, the optimal objective is {amount(solution.objective, digits=7)}."
    yield "\n".join(f"- {titled(step.name, step.label)}. {step.course}" for step in plan(solution))
    if (end := examine_end(solution)) and (warning := end_in_words(solution, end)):
        yield warning
    problem = solution.problem
    drawn = plot_solution(solution, *problem.controls, *problem.states, beside=doing_nothing(solution))
    yield figure(f"{paper.name}-optimum", "The optimal controls and states, beside no control", drawn)


def courses(paper: Paper, scenario: Scenario) -> Blocks:
    for k, drawn in enumerate(plot_courses(scenario), 1):
        yield figure(f"{paper.name}-strategies-{k}", "Each strategy over time, beside no control", drawn)


def strategies(paper: Paper) -> Blocks:
    (scenario,) = ranked(paper.scenario).scenarios
    found = scenario.strategies
    ill = {s.name: s.solution.integral("I_h") for s in found}
    rows = [
        (s.name, amount(s.objective, digits=7), ill[s.name], s.cost, s.effect, s.icer, s.status)
        for s in found
    ]
    time = f"Person-{paper.scenario.time.unit}s infectious"
    yield "## Strategies"
    yield (
        f"{objective(paper.scenario)} All are verified optima. The cost is the controls' term in that "
        f"objective, and the ICER is the cost of each further infection averted. {labels(paper.scenario)}."
    )
    yield table(
        ["Strategy", "Objective", time, "Cost", "Infections averted", "ICER", "Status"], rows, "lrrrrrl"
    )
    if worse := [s.name for s in found if s.effect < -s.effect_error]:
        yield (
            f"With {series(worse)} there are more infections than with no control. The objective counts time "
            "spent infected, not infections, and people who are cured can be infected again."
        )
    yield from courses(paper, scenario)
    yield from optimum(paper, transcribe.solve(paper.scenario))
    alone = min((s for s in found if len(s.controls) == 1), key=lambda s: s.objective)
    together, idle = max(found, key=lambda s: len(s.controls)), min(found, key=lambda s: len(s.controls))
    cuts = [share(1 - ill[s.name] / ill[idle.name]) for s in (alone, together)]
    label = paper.scenario.controls[alone.controls[0]].label.lower()
    why = (
        f"By the objective, the best single control is {label}, which cuts the time spent infectious by "
        f"{cuts[0]}. All together cut it by {cuts[1]}. This rests on assumed values."
    )
    paper.judge("Optimal strategies", None, why)


def optimality_system(paper: Paper) -> Blocks:
    """What `derive --check` says of the formulas in printed/."""
    check = check_derivation(paper.scenario, FOLDER / "printed" / f"{paper.name}.yaml")
    yield "## The optimality system"
    yield (
        f"[These formulas](printed/{paper.name}.yaml) restate, in the model's names, the departures that "
        "were noted in the paper. Its other formulas were not checked. All results here obey the derived "
        "ones."
    )
    yield f"```text\ntranscribe derive {paper.scenario.name} --check reports/printed/{paper.name}.yaml\n```"
    subjects = {each: replace(each, line=None).subject for each in check.findings}
    for each, subject in subjects.items():
        verdict = "agrees" if each.agrees else "differs"
        yield f"The {subject} {verdict}. {each.note.replace('Yours', 'The printed one')}".rstrip()
        if not each.agrees:
            yield f"```text\nprinted: {each.claimed}\nderived: {each.derived}\n```"
    wrong = [f"the {subject}" for each, subject in subjects.items() if not each.agrees]
    why = f"Checked: {len(subjects)}. " + (
        f"`derive --check` rejects {series(wrong)}." if wrong else "All agree."
    )
    paper.judge("Adjoint system and control laws", check.agree, why)


def _assumptions(paper: Paper) -> Blocks:
    problem = paper.scenario
    notes = dict.fromkeys(filter(None, (paper.model.notes, problem.notes)))
    marked = {name: f"{p.value:.4g}" for name, p in problem.parameters.items() if is_assumed(p.source)}
    own = {
        name: f"{p.value:.4g}" for name, p in problem.parameters.items() if name not in paper.model.parameters
    }
    initial = {name: f"{state.initial.min:g}" for name, state in problem.states.items()}
    lines = [*notes, *([f"Assumed in the model: {listing(marked)}."] if marked else [])]
    lines = lines or ["The problem files mark no value as assumed."]
    lines.append(f"The scenario's weights and prices: {listing(own)}.")
    lines.append(
        f"Its initial state: {listing(initial)}. It ends at {problem.time.unit} {problem.time.end_guess:g}."
    )
    yield "## What was assumed"
    yield "\n".join(f"- {line}" for line in lines)
