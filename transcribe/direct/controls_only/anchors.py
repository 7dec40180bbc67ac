"""The times between which the knots stretch: the two ends, chosen dates, breakpoints and switches."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.chosen_times import ChosenTimes

_APART = 1e-10  # of the horizon: knots must not coincide
_ROOM = 0.99  # of its length, by which an arc may shrink


class Anchors:
    """The switches move first, with all else in its place. Then the dates and the end carry them along.

    Without `switches`, the numbers of some knots, only the end moves.
    """

    def __init__(
        self, problem: Problem, knots: np.ndarray, scalars: np.ndarray, switches: np.ndarray | None
    ) -> None:
        assert problem.time.end
        self._knots, self._chosen = knots, ChosenTimes(problem)
        times, inner = self._chosen.at(scalars)[0], knots[1:-1]
        fixed = np.array(problem.fixed_breakpoints if problem.time.end.is_fixed else ())
        is_riding = np.isin(times, np.setdiff1d(inner, fixed)) & (switches is not None)
        self._riders = np.flatnonzero(is_riding)[np.unique(times[is_riding], return_index=True)[1]]
        self._still = np.append(knots[0], np.intersect1d(inner, fixed) if len(self._riders) else ())
        self._old = np.sort(np.concatenate([times[self._riders], self._still, knots[-1:]]))

        held = np.union1d(self._old, problem.fixed_breakpoints).clip(None, knots[-1])
        self.switches = np.zeros(0, int) if switches is None else switches[~np.isin(knots[switches], held)]
        self._frame = np.union1d(held, knots[self.switches])
        self._ranks = self._frame.searchsorted(knots[self.switches])
        self._moves, self.room = _arc_lengths(self._frame, self._ranks)
        self.are_moving = bool(len(self._riders) or len(self.switches)) or not problem.time.end.is_fixed

    def knots(self, scalars: np.ndarray, end: float, shifts: np.ndarray) -> np.ndarray:
        """One date may pass another; they then change places."""
        if not self.are_moving:
            return self._knots
        frame = self._frame.copy()
        frame[self._ranks] += self._moves @ shifts
        shifted = carried(self._knots, self._frame, frame)
        return carried(shifted, self._old, np.sort(self._places(scalars, end)[0]))

    def shifts(self, knots: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """The changes of the arcs' lengths that lead to these knots."""
        if not len(self.switches):
            return np.zeros(0)
        places = np.sort(self._places(scalars, knots[-1])[0])
        moved = carried(knots[self.switches], places, self._old) - self._knots[self.switches]
        return np.linalg.solve(self._moves, moved)

    def pulled_back(
        self, knots: np.ndarray, scalars: np.ndarray, by_knots: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Slopes in the knots as slopes in the constants, in the shifts, and in the end time."""
        times, slopes = self._places(scalars, knots[-1])
        places, shifted, by_shifts = np.sort(times), self._knots, np.zeros(0)
        if len(self.switches):
            shifted = carried(knots, places, self._old)
            stretch = (np.diff(places) / np.diff(self._old))[
                self._old.searchsorted(self._knots[self.switches]) - 1
            ]
            by_shifts = stretch * pulled_back(self._knots, self._frame, by_knots)[self._ranks] @ self._moves
        by_anchors = pulled_back(shifted, self._old, by_knots)[times.argsort().argsort()]
        return by_anchors[: len(slopes)] @ slopes, by_shifts, float(by_anchors[-1])

    def _places(self, scalars: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
        times, slopes = (part[self._riders] for part in self._chosen.at(scalars))
        margin = _APART * (end - self._knots[0])
        inside = times.clip(self._knots[0] + margin, end - margin)
        return np.concatenate([inside, self._still, [end]]), slopes * (inside == times)[:, None]


def _arc_lengths(frame: np.ndarray, switches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the switches move as each arc grows, and by how much it may. So a short pulse can travel far.

    Between two times that stay, the longest arc gives what the others take.
    """
    moves, lengths = np.zeros((len(frame), len(switches))), np.diff(frame)
    room: list = []
    for first, stop in pairwise(np.setdiff1d(np.arange(len(frame)), switches)):
        longest = first + lengths[first:stop].argmax()
        for arc in np.setdiff1d(np.arange(first, stop), longest):
            moves[min(arc, longest) + 1 : max(arc, longest) + 1, len(room)] = np.sign(longest - arc)
            room.append((-lengths[arc], lengths[longest] / (stop - first - 1)))
    return moves[switches], _ROOM * np.reshape(room, (-1, 2))


def carried(times: np.ndarray, anchors: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The times, stretched between anchors that have moved."""
    return times if np.array_equal(anchors, moved) else np.interp(times, anchors, moved)


def pulled_back(times: np.ndarray, anchors: np.ndarray, by_times: np.ndarray) -> np.ndarray:
    """Slopes in `carried` times as slopes in the anchors."""
    places = np.interp(times, anchors, np.arange(len(anchors)))
    lefts = np.minimum(places.astype(int), len(anchors) - 2)
    shares = by_times * (places - lefts)
    return np.bincount(lefts, by_times - shares, len(anchors)) + np.bincount(lefts + 1, shares, len(anchors))
