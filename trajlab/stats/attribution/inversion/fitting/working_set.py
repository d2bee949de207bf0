"""One fit of the free map. Of thousands of possible sources it uses a few dozen, so it solves only for likely ones."""

from typing import NamedTuple

import numpy as np

from trajlab.stats.attribution.inversion.fitting.equations import weighted_sum
from trajlab.stats.attribution.inversion.fitting.model import MOST_ROUNDS, TOLERANCE, Problem, Settings
from trajlab.stats.attribution.inversion.fitting.solver import bounded_minimum

# So many sources are let in at once, or as many as are in use if that is more.
ENTERING_AT_ONCE = 25


class Solution(NamedTuple):
    coefficients: np.ndarray
    strengths: np.ndarray


class WorkingSet:
    """Some of the stations' terms, and the sources that have been let in. Sources are by (profile, candidate).

    ``terms`` marks the coefficients that may be above 0. ``jacobian`` is by (arrival, candidate), and ``sizes`` are
    the weighted root mean squares of the sources' signals.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        counts: np.ndarray,
        terms: np.ndarray,
        jacobian: np.ndarray,
        sizes: np.ndarray,
    ) -> None:
        self._problem = problem
        self._equations = problem.equations(counts).with_terms(terms)
        self._terms = terms
        self._terms_penalty = problem.penalty(settings)[terms]
        self._jacobian = jacobian
        self._sizes = sizes
        self._members = np.zeros(0, int)  # as flat indices

    def admit(self, sources: np.ndarray) -> None:
        """Let in sources, by their flat indices."""
        if sources.size:
            profile, candidate = np.unravel_index(sources, self._sizes.shape)
            signals = self._jacobian.T[candidate] * self._problem.terms.profiles.T[profile]
            self._equations = self._equations.with_signals(signals)
            self._members = np.concatenate([self._members, sources])

    def _solve(self, penalty: np.ndarray, guess: Solution) -> Solution:
        """Minimise the penalised misfit over the members. The guess tells which unknowns are likely to be in use."""
        problem = self._problem
        members = self._members
        target = self._equations.target - np.concatenate([self._terms_penalty, penalty.flat[members]])
        tolerance = np.concatenate(
            [problem.tolerance[self._terms], TOLERANCE * problem.noise * self._sizes.flat[members]]
        )
        in_use = np.concatenate([guess.coefficients[self._terms], guess.strengths.flat[members]]) > 0
        unknowns = bounded_minimum(self._equations.hessian, target, in_use, tolerance)
        solution = Solution(np.zeros(len(self._terms)), np.zeros(penalty.shape))
        solution.coefficients[self._terms] = unknowns[: len(self._terms_penalty)]
        solution.strengths.flat[members] = unknowns[len(self._terms_penalty) :]
        return solution

    def minimise(self, penalty: np.ndarray, guess: Solution) -> Solution:
        """Solve, and let in the sources that would help most, until there was room for all that would."""
        solution = self._solve(penalty, guess)
        for _ in range(MOST_ROUNDS):
            helping = self._helping(penalty, solution)
            room = max(ENTERING_AT_ONCE, int(np.count_nonzero(solution.strengths)))
            if helping.size:
                self.admit(helping[:room])
                solution = self._solve(penalty, solution)
            if len(helping) <= room:
                break
        return solution

    def signal(self, solution: Solution) -> np.ndarray:
        return weighted_sum(solution.strengths.flat[self._members], self._equations.signals)

    def _helping(self, penalty: np.ndarray, solution: Solution) -> np.ndarray:
        """List the other sources that would lower the penalised misfit, with the best first."""
        residual = self._equations.residual(solution.coefficients[self._terms], self.signal(solution))
        descent = (self._jacobian.T @ (self._problem.terms.profiles * residual[:, None])).T
        gain = ((descent - penalty) / self._sizes).ravel()
        gain[self._members] = 0
        helping = np.flatnonzero(gain > TOLERANCE * self._problem.noise)
        return helping[np.argsort(-gain[helping])]
