SPRAY = """
time: {end: 60, unit: day}
parameters: {cov: {optimize: {min: 0, max: 0.9}}}
states: {P: 0}
dynamics: {P: -P/45}
events: {irs: {at: 10, set: {P: cov}, draws: {budget: 200*cov}}}
objective: {running: 1 - P}
constraints:
  budget: {integral: 0, max: 150}
  cap: {path: P, max: 2}
economics: {cost: 0, burden: 1 - P}
"""


def test_a_spent_budget_counts_as_a_limit_and_missing_spending_is_named(cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("report", write(SPRAY, "spray.yaml"))
    page = next(tmp_path.glob("*.html")).read_text(encoding="utf-8")
    assert "1 of 2" in page and "held back by budget" in page and "None is reached" not in page
    assert "give events.irs.spending" in page
