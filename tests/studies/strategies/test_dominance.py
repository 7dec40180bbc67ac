from fractions import Fraction
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transcribe.studies.strategies.dominance import CostEffect, Standing, best_at, rank

# Small whole numbers make ties and points on one line common.
tables = st.lists(st.tuples(st.integers(-3, 12), st.integers(-3, 12)), min_size=1, max_size=9)
seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)


def brute_force(rows, k):
    cost, effect = rows[k]
    if any(c <= cost and e >= effect and ((c, e) != rows[k] or j < k) for j, (c, e) in enumerate(rows)):
        return "dominated"
    for (c1, e1), (c2, e2) in permutations(rows, 2):
        if e1 < effect < e2 and c1 + (c2 - c1) * Fraction(effect - e1, e2 - e1) < cost:
            return "extended-dominated"
    return "frontier"


@seeded
@given(tables, st.sampled_from([1, 0.1, 1e-7, 3e9]))
def test_statuses_and_icers_match_brute_force_in_any_unit(rows, unit):
    standings = rank([CostEffect(cost * unit, effect * 0.1) for cost, effect in rows])
    assert [s.status for s in standings] == [brute_force(rows, k) for k in range(len(rows))]
    frontier = sorted((row, s.icer) for row, s in zip(rows, standings, strict=True) if s.status == "frontier")
    assert frontier[0][1] is None
    for ((c1, e1), _), ((c2, e2), icer) in zip(frontier, frontier[1:], strict=False):  # noqa: RUF007
        assert icer == pytest.approx((c2 - c1) * unit / ((e2 - e1) * 0.1), rel=1e-12)


@seeded
@given(tables, st.integers(0, 40))
def test_the_best_at_a_willingness_to_pay_has_the_highest_net_benefit(rows, quarters):
    points = [CostEffect(*row) for row in rows]
    benefits = [quarters / 4 * effect - cost for cost, effect in rows]
    assert benefits[best_at(points, rank(points), quarters / 4)] == max(benefits)


@seeded
@given(tables, st.lists(st.floats(0, 1.5), min_size=18, max_size=18))
def test_with_errors_the_frontier_still_rises_and_is_convex(rows, errors):
    points = [CostEffect(*row, errors[2 * k], errors[2 * k + 1]) for k, row in enumerate(rows)]
    frontier = sorted(
        (p.cost, s.icer) for p, s in zip(points, rank(points), strict=True) if s.status == "frontier"
    )
    icers = [icer for _, icer in frontier[1:]]
    assert frontier[0][1] is None
    assert icers == sorted(icers)
    assert all(icer > 0 for icer in icers)


@pytest.mark.parametrize("noise", [(1e-4, 1e-4), (-1e-4, 1e-4), (1e-4, -1e-4), (-1e-4, -1e-4)])
def test_a_difference_within_the_errors_is_a_tie_and_the_first_stands(noise):
    points = [
        CostEffect(0, 0),
        CostEffect(10, 5, 1e-3, 1e-3),
        CostEffect(10 + noise[0], 5 + noise[1], 1e-3, 1e-3),
    ]
    assert rank(points) == [Standing("frontier"), Standing("frontier", 2), Standing("dominated", tied_with=1)]


def test_at_the_same_cost_within_the_errors_the_more_effective_dominates():
    points = [CostEffect(0, 0), CostEffect(9.9999, 5, 1e-3, 0), CostEffect(10, 6, 1e-3, 0)]
    assert rank(points)[1] == Standing("dominated")


def test_a_point_above_the_frontier_by_less_than_its_error_stays_on_it():
    def middle(error):
        return rank([CostEffect(0, 0), CostEffect(5.01, 1, error), CostEffect(10, 2)])[1]

    assert middle(0.02) == Standing("frontier", 5)
    assert middle(0.005) == Standing("extended-dominated")
