"""The map from the measurements alone: a sparse sum of candidate sources, each 0 or more."""

from dataclasses import replace

import numpy as np

from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.candidates import Candidates
from trajlab.stats.attribution.inversion.fitting.design import Ladders, Transport, safe_exp, squared_km
from trajlab.stats.attribution.inversion.fitting.model import Fit, Problem, Settings
from trajlab.stats.attribution.inversion.fitting.working_set import Solution, WorkingSet

SQUARED_AT_ONCE = 200_000  # values, which then stay in the processor's cache


class FreeMap:
    """Non-negative least squares with an L1 penalty, fitted twice.

    The first fit finds where the sources are. The second lowers the penalty there, so that they are not shrunk.
    """

    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        self.problem = problem
        self.candidates = candidates
        self._usual_width = float(np.unique(candidates.width)[:2][-1])
        self._scales: dict[Transport, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    @property
    def ladders(self) -> Ladders:
        return {
            "sparsity": constants.SPARSITY,
            "width_km": (self._usual_width, (self._usual_width,)),
            "seasonal_cost": constants.SEASONAL_COST,
            **self.candidates.design.ladders,
        }

    def fit(self, settings: Settings, counts: np.ndarray, start: Fit | None = None) -> Fit:
        """Fit the record with each block of time counted so many times."""
        return self._fit(settings, counts, start, np.ones(len(self.problem.sizes), bool))

    def refit(self, settings: Settings, counts: np.ndarray, start: Fit) -> Fit:
        """Fit the same blocks as ``start`` did, under settings next to its own.

        Those hardly change which of the stations' terms are in use. So the map is fitted beside these alone, and the
        others get their chance afterwards.
        """
        fit = self._fit(settings, counts, start, start.coefficients > 0)
        return replace(fit, coefficients=self.problem.fit_around(fit.signal, settings, counts, fit))

    def _fit(self, settings: Settings, counts: np.ndarray, start: Fit | None, terms: np.ndarray) -> Fit:
        if settings.transport not in self._scales:
            self._scales[settings.transport] = self._measure(settings.transport)
        sizes, means, price = self._scales[settings.transport]
        by_width = np.where(self.candidates.width == self._usual_width, 1, constants.OTHER_WIDTH_COST)
        by_profile = np.where(self.problem.terms.is_seasonal, settings.seasonal_cost, 1)[:, None]
        penalty = settings.sparsity * self.problem.chance * price * by_profile * by_width

        working = WorkingSet(self.problem, settings, counts, terms, self.candidates.matrix(settings.transport), sizes)
        guess = Solution(np.zeros(len(terms)), np.zeros(price.shape))
        if start is not None and start.state is not None:
            guess = Solution(start.coefficients, start.state)
            working.admit(np.flatnonzero((start.state + start.strengths > 0) & np.isfinite(penalty)))
        sparse = working.minimise(penalty, guess)

        brought = (sparse.strengths * means).sum(axis=0)
        used = np.flatnonzero(brought)
        around = self.candidates.overlap(used) @ brought[used]
        final = working.minimise(penalty / (1 + (around / constants.CLEAR_SHARE) ** 2), sparse)
        return Fit(self.problem, settings, *final, working.signal(final), state=sparse.strengths)

    def _measure(self, transport: Transport) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give each column's weighted root mean square, its mean and its penalty, by (profile, candidate).

        A lasso would charge each by its size. But a faint source, at the rim or beyond the lifetime, could then be
        huge and cost nothing, so it pays more. One that many paths cross is surely placed, and pays less.
        """
        matrix = self.candidates.matrix(transport)
        profiles = self.problem.terms.profiles
        weights = profiles**2 * self.problem.sums.arrival_weight[:, None]
        pieces = np.array_split(matrix.T, 1 + matrix.size // SQUARED_AT_ONCE)
        sizes = np.sqrt(np.vstack([np.square(piece) @ weights for piece in pieces])).T + 1e-12
        means = (matrix.T @ (profiles * self.problem.record.arrival_share[:, None].astype(np.float32))).T

        area = np.where(np.isfinite(self.candidates.width), self.candidates.width, 1) ** 2
        visibility = sizes / area
        ordered = np.sort(visibility, axis=1)
        running = np.cumsum(ordered, axis=1)
        usual = np.take_along_axis(
            ordered, np.argmax(running >= constants.USUAL_SIGHT * running[:, -1:], axis=1)[:, None], 1
        )
        faintness = np.maximum(usual / visibility, 1 / constants.PLAINEST)
        # A profile that is 0 throughout, such as winter in a summer record, can have no strength.
        price = np.where(
            means > 0, sizes * np.sqrt(faintness) * np.maximum(1, faintness / constants.FAINT) ** 1.5, np.inf
        )
        return sizes, means, price

    def errors(self, fit: Fit, count: int, random: np.random.Generator) -> np.ndarray:
        """Draw factors, by (draw, candidate), for the errors of patches of the map that resampling cannot show."""
        design = self.candidates.design
        if not design.grid:
            return random.lognormal(0, constants.PATCH_ERROR, (count, len(self.candidates.zone)))
        used = np.flatnonzero(fit.strengths.any(axis=0))
        centres = design.cells[self.candidates.zone[used]]
        apart = squared_km(centres, centres)
        width = fit.settings.width_km
        covariance = sum(safe_exp(apart / np.float32(-2 * km**2)).astype(float) for km in (width, 4 * width))
        root = np.linalg.cholesky(covariance + 1e-3 * np.eye(len(used)))
        factors = np.ones((count, len(self.candidates.zone)))
        factors[:, used] = np.exp(constants.PATCH_ERROR * random.normal(size=(count, len(used))) @ root.T)
        return factors
