"""A comparison in the terminal: the two answers side by side, their gaps, and the verdict."""

from dataclasses import replace

from transcribe.output.tables.comparison import METHOD_TITLES, answers_table, gap_checks
from transcribe.output.tables.description import TableRow
from transcribe.output.tables.solution import checks_table
from transcribe.output.terminal.console import heading, say, show, table
from transcribe.studies.comparison.compare import Comparison


def print_comparison(comparison: Comparison) -> None:
    say(comparison.problem.title or comparison.problem.name, "bold")
    say()
    answers = answers_table(comparison)
    seconds = {
        METHOD_TITLES[name]: f"{s.seconds:.2f}" for name, s in comparison.attempts.items() if s.seconds
    }
    timing = TableRow(["Seconds", *map(seconds.get, list(answers.columns)[1:])])
    show(replace(answers, rows=[*answers.rows, timing]))
    if gaps := gap_checks(comparison):
        rows = [(c.name, f"{c.error:.1e}", f"{c.limit:.0e}", c.description) for c in gaps]
        for name, gap in (("states", comparison.state_gap), ("costates", comparison.costate_gap)):
            rows.append((name, f"{gap:.1e}", "", "mean gap over time, as a share of the peak"))
        say()
        table(["Gap in the", "Worst", "Allowed", "How"], rows, "lrrl")
    if comparison.conditions:
        heading("Pontryagin's conditions along the direct answer (the weaker check)")
        show(checks_table(comparison.conditions).only("Check", "Error", "Allowed", "How"))
    say()
    colour = "green" if comparison.verdict == "agree" else "yellow" if comparison.agree else "red"
    say(comparison.message, colour)
