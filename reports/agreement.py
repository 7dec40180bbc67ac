"""Direct against indirect, for every built-in scenario."""

import transcribe
from reports.markdown import figure, table
from reports.paper import Blocks
from transcribe.output.charts.comparison import gap_panels
from transcribe.output.number_formats import amount
from transcribe.output.problem_in_words import series
from transcribe.problem.reading.catalog import builtin_files
from transcribe.solution.time_chart import TimeChart

_PICTURED = "kenya-budget"


def direct_against_indirect() -> Blocks:
    names = [name for name, path in builtin_files().items() if path.parent.name == "scenarios"]
    comparisons = {name: transcribe.compare(transcribe.load(name)) for name in names}
    rows, prices = [], []
    for name, found in comparisons.items():
        both = (found.direct, found.indirect)
        gaps = (found.objective_gap, found.control_gap, found.costate_gap)
        objectives = (s and amount(s.objective, digits=9) for s in both)
        rows.append((f"`{name}`", found.verdict, *objectives, *(gap and f"{gap:.0e}" for gap in gaps)))
        for limit in found.problem.constraints if all(both) else ():
            prices.append((f"`{name}`", limit, *(s.constraints[limit].shadow_price for s in both)))
    verdicts = [found.verdict for found in comparisons.values()]

    yield "# Direct against indirect"
    failed = [f"`{name}`" for name, found in comparisons.items() if not found.agree]
    yield (
        f"Of the {len(names)} built-in scenarios, the two methods agree on {verdicts.count('agree')}. The "
        f"sweep does not apply to {verdicts.count('conditions-hold')}, where the direct answer passes a "
        f"weaker check. {f'These fail: {series(failed)}' if failed else 'None fails'}. Each row is "
        "`transcribe compare NAME`, with no option: each method starts from its own guess."
    )
    headers = ["Scenario", "Verdict", "Direct", "Indirect", "Objective gap", "Control gap", "Costate gap"]
    yield table(headers, rows, "ll")
    yield (
        "The objective's gap is relative. The others are means over time, as a share of the control's "
        "range or the costate's peak, for the worst of them."
    )
    if others := [f"- `{name}`: {c.message}" for name, c in comparisons.items() if c.verdict != "agree"]:
        yield "\n".join(others)
    yield "## Shadow prices"
    yield table(["Scenario", "Constraint", "Direct", "Indirect"], prices, "ll")
    pictured = comparisons[_PICTURED]
    yield f"## The gaps over time, in `{_PICTURED}`"
    yield figure(
        "direct-against-indirect",
        "The gaps between the methods",
        TimeChart(pictured.problem, gap_panels(pictured)).figure(),
    )
