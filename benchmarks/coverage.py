"""How often a fit's 95% interval holds the truth. The page is reports/coverage.md."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import transcribe
from benchmarks.pages import Store, machine, table
from transcribe.errors import SolveError

TRUTH = {"beta": 0.45, "gamma": 0.2}
MODEL = {
    "time": {"end": 70, "unit": "day"},
    "parameters": {"beta": 0.5, "gamma": 0.25, "N": 10_000},
    "states": {"S": "N - 10", "I": 10},
    "definitions": {"infection": "beta*S*I/N"},
    "dynamics": {"S": "-infection", "I": "infection - gamma*I"},
}
WEEKS = np.arange(0.0, 71, 7)
TARGET = (92, 98)

Draw = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def _negative_binomial(k: float) -> Draw:
    return lambda random, mean: random.poisson(random.gamma(k, mean / k))


NOISES: dict[str, Draw] = {
    "Poisson": lambda random, mean: random.poisson(mean),
    "negative binomial, k = 10": _negative_binomial(10),
}
LOSSES = ("least-squares", "poisson", "negative-binomial")


class Coverage(NamedTuple):
    fits: int
    held: list[int]  # for each parameter; a fit that failed holds none
    widths: list[float]  # the median, over the true value
    failed: int


def expected_counts() -> np.ndarray:
    """From SciPy's integrator, so that the truth shares nothing with the fit."""

    def rates(_: float, y: np.ndarray) -> list[float]:
        infection = TRUTH["beta"] * y[0] * y[1] / 10_000
        return [-infection, infection - TRUTH["gamma"] * y[1]]

    return -np.diff(solve_ivp(rates, (0, 70), [9990, 10], "DOP853", WEEKS, rtol=1e-11, atol=1e-9).y[0])


def measure(noise: Draw, loss: Any, fits: int) -> Coverage:
    """Every loss is given the same data sets."""
    problem, mean, truth = transcribe.load(MODEL), expected_counts(), np.array(list(TRUTH.values()))
    intervals = []
    for seed in range(fits):
        data = {"t": WEEKS[1:], "cases": noise(np.random.default_rng(seed), mean)}
        try:
            result = transcribe.fit(
                problem, data, estimate=list(TRUTH), counts={"cases": "infection"}, loss=loss, starts=1
            )
        except SolveError:
            continue
        intervals.append([(each.low, each.high) for each in result.parameters.values()])
    low, high = np.reshape(intervals, (-1, len(TRUTH), 2)).transpose(2, 0, 1)
    held = ((low <= truth) & (truth <= high)).sum(axis=0)
    widths = np.nanmedian(high - low, axis=0) / truth
    return Coverage(fits, held.tolist(), widths.tolist(), fits - len(intervals))


def page(results: dict[tuple[str, str], Coverage], fits: int, seconds: float) -> list[str]:
    rows = [
        (
            noise,
            f"`{loss}`",
            *(_share(held, fits) for held in each.held),
            f"{each.widths[0]:.1%}",
            each.failed,
        )
        for (noise, loss), each in results.items()
    ]
    shares = [100 * held / fits for each in results.values() for held in each.held]
    within = sum(TARGET[0] <= share <= TARGET[1] for share in shares)
    return [
        "# Coverage of a fit's intervals",
        f"How often the 95% interval of `fit` held the true value, in {fits} simulated outbreaks "
        f"for each row. {within} of the {len(shares)} figures lie between {TARGET[0]} and {TARGET[1]}%. "
        "After each ± stands one standard error of the sampling.",
        table(["Counts", "Loss", "`beta`, %", "`gamma`, %", "Median width for `beta`", "Failed fits"], rows),
        "## Method",
        "An SIR outbreak in 10,000 people, with `beta` 0.45 and `gamma` 0.2, gives ten weekly counts of new "
        f"infections, with means from {expected_counts().min():.0f} to {expected_counts().max():,.0f}. "
        "Data set n is drawn with seed n, and every loss gets the same sets. A negative binomial count has "
        "the variance mean + mean²/k. Both parameters are estimated with `--count`, from one start at 0.5 "
        "and 0.25. A fit that fails, or a limit that is not found, counts as a miss. "
        "The width is relative to the true value.",
        "The model that is fitted is the true one, and the errors are independent. These figures say nothing "
        "of a wrong model, or of chance in the transmission itself, which carries over from week to week.",
        f"`python -m benchmarks.coverage` took {seconds / 60:.0f} CPU-minutes on: {machine()}.",
    ]


def _share(held: int, fits: int) -> str:
    share = held / fits
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / fits):.1f}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few fits, to see that it runs")
    quick = parser.parse_args(arguments).quick
    fits, results = 3 if quick else 300, {}
    for name, noise in NOISES.items():
        for loss in LOSSES:
            results[name, loss] = measure(noise, loss, fits)
            print(name, loss, results[name, loss], flush=True)
    Store(quick).publish("coverage", page(results, fits, time.process_time()))


if __name__ == "__main__":
    main()
