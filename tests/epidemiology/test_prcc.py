"""Partial rank correlations with R0."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from transcribe.epidemiology.analysis import analyze
from transcribe.errors import InputError
from transcribe.problem.load import load
from transcribe.problem.sampling import draw

MODELS = Path(__file__).parent / "models"


def uncertain(name, **ranges):
    changes = {
        f"parameters.{p}.distribution": {"uniform": {"min": a, "max": b}} for p, (a, b) in ranges.items()
    }
    return load(MODELS / f"{name}.yaml", changes)


def analysis(problem, **options):
    return analyze(problem, thresholds=(), formula_seconds=0, **options)


def test_they_match_the_inverse_of_the_rank_correlation_matrix():
    problem = uncertain("sirs", beta=(0.05, 0.4), gamma=(0.08, 0.12), omega=(0.01, 0.02))
    found = analysis(problem, seed=3).prcc
    drawn = draw(problem, 1000, "lhs", 3)
    numbers = drawn["beta"] / drawn["gamma"]
    inverse = np.linalg.inv(stats.spearmanr(np.column_stack([*drawn.values(), numbers]))[0])
    expected = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    assert [each.prcc for each in found.parameters.values()] == pytest.approx(expected)
    assert found.interval == pytest.approx(np.percentile(numbers, [2.5, 50, 97.5]))
    assert (found.used, found.share_above_one) == (1000, (numbers > 1).mean())


def test_each_strain_is_set_against_its_own_parameters():
    result = analysis(
        uncertain("competing-strains", b1=(0.2, 0.4), b2=(0.2, 0.4), g=(0.05, 0.2)), samples=100
    )
    second = result.strains[1].prcc.parameters
    assert (second["b1"].prcc, second["b2"].prcc > 0.8, second["g"].prcc < -0.8) == (None, True, True)
    assert all(result.prcc.parameters[name].prcc > 0.3 for name in ("b1", "b2"))


def test_a_spread_varies_the_rest_but_not_what_derives_from_them_or_only_costs():
    problem = load(MODELS / "cholera.yaml", {"parameters.price": 5})
    assert analysis(problem).prcc is None
    found = analysis(problem, spread=0.25, samples=100).prcc
    assert set(problem.parameters) - set(found.parameters) == {"Lambda", "price"}
    assert found.parameters["xi"].prcc > 0.8 > -0.8 > found.parameters["gamma"].prcc


def test_samples_without_an_r0_are_counted_and_left_out():
    result = analysis(uncertain("sirs", gamma=(-0.1, 0.3)), samples=40)
    assert result.prcc.used == 30
    assert "not defined for 10 of 40 samples" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"samples": 50}, "--spread"), ({"spread": 25}, "0.25"), ({"spread": 0.1, "samples": -1}, "from 2")],
)
def test_bad_requests(options, cause):
    with pytest.raises(InputError, match=cause):
        analysis(uncertain("sirs"), **options)
