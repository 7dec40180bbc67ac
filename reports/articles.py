"""The pages of the four journal articles."""

import transcribe
from reports.markdown import table
from reports.paper import (
    Blocks,
    Paper,
    analysis,
    bifurcation,
    indices,
    listing,
    matches,
    stability,
    strategies,
)
from transcribe.output.number_formats import amount

_FACTORS = (0.5, 1.0, 2.0)


def erinle_ibrahim(paper: Paper) -> Blocks:
    yield from stability(paper)
    found = analysis(paper.model)
    holds = found.R0 < 1 and found.disease_free.stability == "stable"
    paper.judge("Stable without disease when R0 < 1", holds, "Checked locally, at the paper's parameters.")
    yield from strategies(paper)


def ouattara(paper: Paper) -> Blocks:
    yield from stability(paper)
    yield from strategies(paper)


def osman(paper: Paper) -> Blocks:
    cases, tabled = paper.printed["R0"], paper.model.parameters["beta_h"].value
    # R0 goes as the root of beta_h, so the first printed value says which beta_h was used.
    implied = round(tabled * (cases[0]["printed"] / analysis(paper.model).R0) ** 2, 4)
    ours = [
        [analysis(paper.model, {"beta_h": b} | case["with"]).R0 for case in cases] for b in (tabled, implied)
    ]
    same = [
        sum(matches(value, case["printed"]) for value, case in zip(own, cases, strict=True)) for own in ours
    ]
    rows = [
        (listing(case["with"]), *(f"{value:.4f}" for value in (case["printed"], *values)))
        for case, *values in zip(cases, *ours, strict=True)
    ]
    yield "## R0"
    yield table(
        ["Parameters", "Printed", f"Ours, `beta_h` = {tabled:g}", f"Ours, `beta_h` = {implied:g}"], rows
    )
    yield (
        f"We worked out `beta_h` = {implied:g} from the first printed value, so that row is no evidence for "
        "it, and nor is a row that sets `beta_h` itself. The others are."
    )
    why = (
        f"{same[1]} of {len(cases)} follow with `beta_h` = {implied:g}, "
        f"and {same[0]} with its table's {tabled:g}."
    )
    paper.judge("R0", same[1] == len(cases), why)
    yield from strategies(paper)
    yield from _antibodies(paper)
    paper.judge("The fit to reported cases", False, "Not attempted: we do not have its series of cases.")


def _antibodies(paper: Paper) -> Blocks:
    rows, trends = [], []
    for name in ("v_h", "v_v"):
        totals = []
        for factor in _FACTORS:
            value = factor * paper.scenario.parameters[name].value
            problem = paper.scenario.with_changes({name: value})
            best = transcribe.solve(problem)
            totals.append(transcribe.simulate(problem).integral("infection_h"))
            rows.append((f"`{name}`", value, totals[-1], best.integral("infection_h"), best.objective))
        change = totals[-1] / totals[_FACTORS.index(1.0)] - 1
        trends.append(f"Doubling `{name}` changes the infections without control by {100 * change:+.2g}%.")
    yield "## The effect of antibodies"
    yield "`v_h` and `v_v` saturate the infection of people and of mosquitoes. Each is halved and doubled."
    yield table(["Saturation", "Value", "Infections without control", "At the optimum", "Objective"], rows)
    paper.judge("The effect of antibodies", None, " ".join(trends))


def ayalew(paper: Paper) -> Blocks:
    cases = paper.printed["R0"]
    ours = [analysis(paper.model, case["with"]).R0 for case in cases]
    pairs = list(zip(cases, ours, strict=True))
    yield "## R0"
    yield table(
        ["Parameters", "Printed", "Ours"], [(listing(c["with"]), c["printed"], value) for c, value in pairs]
    )
    yield "The second set is partly garbled in our copy, which may account for its gap."
    why = "; ".join(
        f"{amount(value, digits=5)} against the printed {case['printed']}" for case, value in pairs
    )
    same = all(matches(value, case["printed"]) for case, value in pairs)
    paper.judge("R0", same, f"{why}." + ("" if same else " The cause is not known."))

    thresholds = analysis(paper.model, thresholds=None).thresholds
    yield "Under one constant control:"
    yield "\n".join(f"- {threshold.message}" for threshold in thresholds.values())
    paper.judge(
        "R0 under constant controls", None, "The level of each control at which R0 = 1 is given below."
    )
    yield from indices(paper, {"Ours": {}})
    yield from bifurcation(paper)
    yield from strategies(paper)
