"""Events, dates, burn-ins and delays, recovered from closed forms."""

import math

import numpy as np
import pytest

import transcribe

TIMES = np.arange(1.0, 21)
DECAY = {"parameters": {"k": 0.2, "share": 0.3, "day": 8}, "states": {"x": 100}, "dynamics": {"x": "-k*x"}}


def fit(model, changes, values, estimate, **options):
    noise = 1e-3 * np.abs(values).mean() * np.random.default_rng(0).normal(size=len(values))
    data = {"t": TIMES[: len(values)], "x": values + noise}
    return transcribe.fit(
        transcribe.load(model, changes), data, estimate=estimate, **{"starts": 1, **options}
    )


def assert_recovered(result, **truth):
    for name, value in truth.items():
        found = result.parameters[name]
        assert found.value == pytest.approx(value, rel=0.02)
        assert found.identifiable
        assert abs(found.value - value) < found.high - found.low < 0.1 * value


def test_the_size_of_an_event_which_an_observation_at_its_time_does_not_see():
    events = {"events.mda": {"at": [0, 5, 12.5], "set": {"x": "(1 - share)*x"}, "cost": 1}}
    values = 100 * np.exp(-0.1 * TIMES) * 0.6 ** (1 + (TIMES > 5) + (TIMES > 12.5))
    assert_recovered(fit(DECAY, events, values, ["k", "share"]), k=0.1, share=0.4)


def test_the_time_in_a_step_and_its_exact_interval():
    changes = {"dynamics.x": "step(t - day)", "states.x": 0, "day": {"optimize": {"min": 0, "max": 20}}}
    result = fit(DECAY, changes, np.maximum(TIMES - 6.4, 0), None)
    assert_recovered(result, day=6.4)
    # Beyond the jump this is a regression on a constant, in which `day` has a closed form.
    after = result.series[0].times > 6.4
    assert result.parameters["day"].value == pytest.approx((TIMES - result.series[0].observed)[after].mean())
    assert result.problem.breakpoints == pytest.approx([result.parameters["day"].value])


def test_the_date_of_an_event_from_counts_and_a_guess_on_an_observation():
    changes = {"events.seed": {"at": "day", "set": {"x": 100}}, "states.x": 0}
    left = 100 * np.exp(-0.3 * np.maximum(np.arange(21) - 6.4, 0))
    assert_recovered(fit(DECAY, changes, -np.diff(left), ["k", "day"], counts={"x": "k*x"}), k=0.3, day=6.4)


@pytest.mark.parametrize("burn_in", ["equilibrium", 100])
def test_a_parameter_that_acts_only_through_the_burn_in(burn_in):
    changes = {"time.burn_in": burn_in, "dynamics.x": "day*(1 - step(t)) - k*x"}
    assert_recovered(fit(DECAY, changes, 5 / 0.3 * np.exp(-0.3 * TIMES), ["k", "day"]), k=0.3, day=5)


def test_values_that_act_only_together_through_the_burn_in_are_not_identified():
    changes = {"time.burn_in": "equilibrium", "dynamics.x": "share*day*(1 - step(t)) - k*x"}
    result = fit(DECAY, changes, 10 * np.exp(-0.2 * TIMES), ["share", "day"])
    assert not any(found.identifiable for found in result.parameters.values())


def delayed_decay(time, rate, lag):
    """x' = -rate*x(t - lag), from a history of 100, by the method of steps."""
    terms = range(math.floor(time / lag) + 2)
    return 100 * sum((-rate * (time - (n - 1) * lag)) ** n / math.factorial(n) for n in terms)


def test_a_lag():
    values = np.array([delayed_decay(time, 0.15, 6.4) for time in TIMES])
    assert_recovered(fit(DECAY, {"dynamics.x": "-k*delay(x, day)"}, values, ["day", "k"]), k=0.15, day=6.4)


def test_a_lag_that_the_data_do_not_show_stops_at_a_bound_and_says_so():
    result = fit(DECAY, {"dynamics.x": "-k*delay(x, day)", "day": 3}, 100 * np.exp(-0.2 * TIMES[:6]), ["day"])
    assert result.parameters["day"].value == pytest.approx(0.3)
    assert any("bound" in warning for warning in result.warnings)


def test_counts_that_are_reported_late():
    reported = 100 * np.exp(-0.2 * np.maximum(np.arange(13) - 6.4, 0)) - 20 * np.minimum(np.arange(13), 6.4)
    result = fit(DECAY, {}, -np.diff(reported), ["day"], counts={"x": "delay(k*x, day)"})
    assert_recovered(result, day=6.4)
