"""A user's program, written against release 0.1.0, which calls every public function. Never edit it to pass.

Each step returns what it read from the documented attributes.
"""

from functools import cache

import transcribe


@cache
def best():
    return transcribe.solve(transcribe.load("flu.yaml"), tol=1e-6, time_limit=300)


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def present(thing, names):
    """For what may change from release to release, such as a message or the effort spent."""
    return {name: hasattr(thing, name) for name in names.split()}


def columns(table):
    return dict.fromkeys(table.columns, True)


def load():
    problem = transcribe.load("flu.yaml", {"gamma": 0.2})
    changed = problem.with_changes({"beta": "2*gamma", "doses": 100, "time.end": 30, "economics": None})
    again = transcribe.load(changed.to_dict())
    return {
        **attributes(problem, "name title"),
        "is_problem": isinstance(again, transcribe.Problem),
        "values": {name: parameter.value for name, parameter in again.parameters.items()},
        "names": [list(again.states), list(again.controls), list(again.constraints)],
        "built_in": list(transcribe.load("congo-antibodies").controls),
    }


def solve():
    solution = best()
    solution.save("best.json")
    again = transcribe.Solution.load("best.json")
    warm = transcribe.solve(solution.problem.with_changes({"doses": 200}), start=again)
    doses = solution.constraints["doses"]
    return {
        **attributes(solution, "status objective end_time method backend tolerance"),
        **present(solution, "solver iterations seconds local_optima warnings constants"),
        "final": dict(solution.final),
        "doses": attributes(doses, "value shadow_price"),
        "periods": [attributes(period, "start end value shadow_price") for period in doses.periods],
        "arcs": [arc.kind for arc in solution.arcs["v"]],
        "arc": present(solution.arcs["v"][0], "start end"),
        "checks": {check.name: check.passed for check in solution.checks},
        "check": present(solution.checks[0], "error limit description"),
        "history": present(solution.history[0], "action intervals iterations objective error"),
        "at": solution.at(10),
        "table": solution.table([0, 10]).to_dict("list"),
        "integral": [solution.integral("infection"), solution.integral("I", discount=0.01)],
        "plot": hasattr(solution.plot(), "savefig"),
        "objectives": [again.objective, warm.objective, solution.to_dict()["objective"]],
    }


def solve_in_other_ways():
    problem = transcribe.load("flu.yaml")
    free = problem.with_changes({"constraints": None})
    solutions = [
        transcribe.solve(problem, method="indirect"),
        transcribe.solve(free, method="indirect", relaxation=0.3, max_sweeps=500),
        transcribe.solve(free, starts=2, backend="casadi", solver="ipopt", ipopt_options={"max_iter": 500}),
        transcribe.solve(free, mesh=40, degree=4, scheme="radau"),
    ]
    return [attributes(solution, "status method objective") for solution in solutions]


def simulate():
    run = transcribe.simulate(
        transcribe.load("flu.yaml"), {"v": 0.01, "d": ([0, 20, 20, 40], [0, 0.4, 0, 0])}
    )
    return {**attributes(run, "status objective"), "final": dict(run.final)}


def errors():
    found = {}
    try:
        transcribe.load("flu.yaml", {"dynamics.I": "gama*I"})
    except transcribe.InputError as error:
        found["input"] = {"is_value_error": isinstance(error, ValueError), **present(error, "cause remedy")}
        found["place"] = present(error.place, "file line")
    decay = {
        "time": {"end": 5},
        "states": {"x": 1},
        "controls": {"u": {"min": 0, "max": 1}},
        "dynamics": {"x": "-u*x"},
        "objective": {"running": "x + u^2"},
        "constraints": {"gone": {"final": "x", "max": 1e-3}},
    }
    try:
        transcribe.solve(transcribe.load(decay))
    except transcribe.SolveError as error:
        found["solve"] = {"status": error.status, **present(error, "message solution")}
        found["is_runtime_error"] = isinstance(error, RuntimeError)
    return found


def compare():
    result = transcribe.compare(transcribe.load("flu.yaml"), tol=1e-6, time_limit=300, pyomo=False)
    return {
        **attributes(result, "agree verdict"),
        **present(result, "message objective_gap control_gap failures to_dict"),
        "objectives": [result.direct.objective, result.indirect.objective],
    }


def derive():
    result = transcribe.derive(transcribe.load("flu.yaml"))
    formulas = [*result.hamiltonian, *result.adjoints, *result.transversality, *result.controls]
    return {formula.name: present(formula, "text latex") for formula in formulas}


def analyze():
    problem = transcribe.load("flu.yaml")
    result = transcribe.analyze(
        problem, thresholds=["d"], bifurcation="beta", span=(0.1, 0.4), formula_seconds=0
    )
    return {
        **attributes(result, "status R0"),
        **present(result, "formula warnings to_dict"),
        "sensitivity": dict(result.sensitivity),
        "threshold": result.thresholds["d"].level,
    }


def fit():
    problem = transcribe.load("flu.yaml")
    result = transcribe.fit(problem, "cases.csv", estimate=["beta"], observe={"I": "I"}, starts=2)
    return {
        "beta": attributes(result.parameters["beta"], "value low high"),
        "problem": result.problem.parameters["beta"].value,
        "table": columns(result.table()),
        **present(result, "warnings to_dict"),
    }


def strategies():
    result = transcribe.strategies(transcribe.load("flu.yaml"), wtp=5, workers=1, progress=False)
    table = result.table()
    ranked = {row["name"]: [row["status"], row["cost"], row["effect"]] for row in table.to_dict("records")}
    return {**attributes(result, "status best"), "table": columns(table), "ranked": ranked}


def icer():
    result = transcribe.icer([("Nothing", 0, 0), ("Nets", 900, 30), ("Spraying", 2000, 35)], wtp=50)
    from_file = transcribe.icer("options.csv", wtp=500, name="strategy", cost="cost", effect="effect")
    return {"best": [result.best, from_file.best], "icer": list(result.table()["icer"][1:])}


def scan():
    result = transcribe.scan(
        transcribe.load("flu.yaml"), {"doses": [200, 250]}, workers=1, journal="runs.jsonl"
    )
    table = result.table()
    return {"status": result.status, "table": columns(table), "objectives": list(table["objective"])}


def marginal():
    result = transcribe.marginal(best())
    slopes = {
        name: attributes(result.sensitivity[name], "derivative elasticity") for name in ("beta", "gamma")
    }
    return {"sensitivity": slopes, "table": columns(result.table())}


def uncertainty():
    problem = transcribe.load("flu.yaml")
    result = transcribe.uncertainty(problem, samples=4, sampler="sobol", seed=1, level=0.9, workers=1)
    return {
        "status": result.status,
        "objective": attributes(result.intervals["objective"], "mean sd low median high"),
        "table": columns(result.table()),
    }


def report():
    result = transcribe.report(transcribe.load("flu.yaml"), strategies=False, workers=1)
    return {
        "status": result.status,
        "has_message": hasattr(result, "message"),
        "is_html": "<html" in result.html,
        "is_saved": result.save("page.html").is_file(),
        "is_pdf": result.files["figures/controls.pdf"].startswith(b"%PDF"),
    }


def pyomo_model():
    import pyomo.environ as pyo

    model = transcribe.pyomo_model(best().problem, start=best())
    model.extra = pyo.Constraint(expr=sum(model.dt[n] * model.d[n] for n in model.nodes) <= 4)
    before = pyo.value(model.objective)
    pyo.assert_optimal_termination(pyo.SolverFactory("transcribe").solve(model))
    last = model.points.last()
    return {
        "objectives": [before, pyo.value(model.objective)],
        "dual": model.dual[model.extra],
        "end": [pyo.value(model.t[last]), pyo.value(model.I[last])],
    }


STEPS = [
    *(load, solve, solve_in_other_ways, simulate, errors, compare, derive, analyze, fit),
    *(strategies, icer, scan, marginal, uncertainty, report, pyomo_model),
]
