"""An inventory, corrected by the measurements.

    source = inventory x a level x a factor for the country x a factor for the cell x a factor for the season

The factors are lognormal. Their logarithms are fitted by Gauss-Newton steps, together with the stations' terms.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from trajlab._util.errors import InputError
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.candidates import Candidates
from trajlab.stats.attribution.inversion.fitting.design import Design, Ladders, Transport
from trajlab.stats.attribution.inversion.fitting.inventory import EMPTY, countries_of
from trajlab.stats.attribution.inversion.fitting.model import MOST_ROUNDS, Fit, Problem, Settings
from trajlab.stats.attribution.inversion.fitting.search import usual_settings
from trajlab.stats.attribution.inversion.fitting.solver import Elimination, Hessian, bounded_minimum

# The cells that bring most have a factor of their own in the fit. The rest have theirs in the intervals only.
FITTED_CELLS = 150
# Standard deviations of logarithms: the level is all but free.
LEVEL_ERROR = 5.0
SEASON_ERROR = 0.4
# In logarithms: a longer step would leave the range in which the model is linear, and a shorter one ends the fit.
LONGEST_STEP = 1.5
SHORTEST_STEP = 0.25


def prior_candidates(design: Design, prior: np.ndarray) -> tuple[Candidates, np.ndarray]:
    """Give a candidate for each place that emits, at the inventory's strength; and their countries."""
    from scipy.sparse import csr_array

    prior = np.bincount(design.seen, prior[design.seen], len(prior))
    if not prior.any():
        raise InputError(EMPTY)
    prior = prior / prior.max()
    by_place = design.by_place(prior)
    places = np.flatnonzero(by_place)
    emitting = np.flatnonzero(prior[design.seen])
    candidate = np.searchsorted(places, design.place_of[design.seen[emitting]])
    shapes = csr_array((prior[design.seen[emitting]], (candidate, emitting)), shape=(len(places), len(design.seen)))
    zones = design.seen[emitting][np.unique(candidate, return_index=True)[1]]
    build = partial(_matrix, design, places, by_place[places].astype(np.float32))
    candidates = Candidates(design, zones, np.full(len(places), design.place_km), build, shapes.__getitem__)
    return candidates, countries_of(design, prior)[places].astype(np.float32)


def _matrix(design: Design, places: np.ndarray, emission: np.ndarray, transport: Transport) -> np.ndarray:
    matrix = design.place_matrix(transport, places)
    # A faint enough emission is as good as none, and would make slow denormal numbers.
    matrix *= np.maximum(emission, 1e-8)
    return matrix


class CorrectedPrior:
    """The unknowns are logarithms of factors. Each multiplies some profiles of some candidates."""

    def __init__(self, problem: Problem, candidates: Candidates, countries: np.ndarray) -> None:
        from scipy.sparse import csr_array

        self.problem = problem
        self.candidates = candidates
        usual = usual_settings(self.ladders)
        brought = problem.record.arrival_share @ candidates.matrix(usual.transport)
        self._level = 0.5 / brought.sum()
        self._cells = np.argsort(-brought)[:FITTED_CELLS]
        self._groups = np.column_stack([np.ones(len(brought), np.float32), countries])
        self._members = csr_array(self._groups.T)

        # Of the profiles, only those are used that divide the time between them: by season, and by period.
        is_seasonal = problem.terms.is_seasonal
        period_count = problem.record.period_count
        period_of = np.repeat(np.arange(-1, period_count), len(is_seasonal) // (period_count + 1))
        period_of = period_of if period_count > 1 else np.zeros(len(is_seasonal), int)
        self._profiles = np.flatnonzero((is_seasonal == is_seasonal.any()) & (period_of >= 0))
        self._period = period_of[self._profiles]
        self._season = np.arange(len(self._profiles)) % (len(self._profiles) // period_count)
        # After the first period, the level and each country may change.
        self._counts = [self._groups.shape[1] * period_count, len(self._cells), self._season.max() + 1]

        # The variance of the misfit's gradient: what turns a misfit into a probability.
        self._dispersion = problem.noise**2 / len(problem.record.arrival_time)
        self._dispersion *= _arrivals_alike(self.fit(usual, np.ones(constants.BLOCKS)))

    @property
    def ladders(self) -> Ladders:
        return {
            **self.candidates.design.ladders,
            "prior_error": constants.PRIOR_ERROR,
            "seasonal_cost": constants.SEASONAL_COST,
        }

    def fit(self, settings: Settings, counts: np.ndarray, start: Fit | None = None) -> Fit:
        """Find the most probable factors, with each block of time counted so many times."""
        problem = self.problem
        penalty = problem.penalty(settings)
        precision = self._precision(settings)
        logs = np.zeros(len(precision)) if start is None or start.state is None else start.state
        coefficients = np.zeros(len(penalty)) if start is None else start.coefficients
        is_log = np.arange(len(penalty) + len(logs)) >= len(penalty)
        tolerance = np.concatenate([problem.tolerance, np.zeros(len(logs))])
        for _ in range(MOST_ROUNDS):
            hessian, target = self._step_equations(settings, counts, logs, precision)
            target -= np.concatenate([penalty, precision * logs])
            in_use = np.concatenate([coefficients > 0, np.ones(len(logs), bool)])
            coefficients, step = np.split(bounded_minimum(hessian, target, in_use, tolerance, is_log), [len(penalty)])
            logs = logs + step / max(1, np.abs(step).max() / LONGEST_STEP)
            if np.abs(step).max() < SHORTEST_STEP:
                break
        strengths = np.zeros((problem.terms.profiles.shape[1], len(self._groups)), np.float32)
        strengths[self._profiles] = self._factors(logs)
        by_profile = self.candidates.matrix(settings.transport) @ strengths.T
        signal = np.einsum("ap,ap->a", by_profile, problem.terms.profiles)
        coefficients = problem.fit_around(
            signal, settings, counts, Fit(problem, settings, coefficients, strengths, signal)
        )
        return Fit(problem, settings, coefficients, strengths, signal, state=logs)

    refit = fit

    def errors(self, fit: Fit, count: int, random: np.random.Generator) -> np.ndarray:
        """Draw factors, by (draw, candidate), for the prior's errors that the record leaves uncorrected.

        Resampling shows only how the noise moves the fit. This is the rest of the posterior's variance.
        """
        assert fit.state is not None
        precision = self._precision(fit.settings)
        hessian, target = self._step_equations(fit.settings, np.ones(constants.BLOCKS), fit.state, precision)
        first = len(fit.coefficients)
        pull = np.zeros((len(target), count))
        pull[first:] = np.sqrt(precision * self._dispersion)[:, None] * random.normal(size=(len(precision), count))
        free = np.concatenate([fit.coefficients > 0, np.ones(len(precision), bool)])
        moves = Elimination(hessian, pull).solve(free)[first:].T

        groups = self._groups.shape[1]
        logs = random.normal(0, fit.settings.prior_error, (count, len(self._groups)))
        logs[:, self._cells] = moves[:, self._counts[0] : self._counts[0] + len(self._cells)]
        # What is wrong with the transport from one country does not average out over the record.
        by_group = moves[:, :groups] + random.normal(0, constants.MAP_ERROR, (count, groups))
        return np.exp(logs + by_group @ self._groups.T)

    def _step_equations(
        self, settings: Settings, counts: np.ndarray, logs: np.ndarray, precision: np.ndarray
    ) -> tuple[Hessian, np.ndarray]:
        """Give the posterior's Hessian and the misfit's target, for the coefficients and a step in the logarithms."""
        signal, jacobian = self._linearised(settings, logs)
        equations = self.problem.equations(counts).with_signals(jacobian)
        corner = equations.hessian.corner + np.diag(precision)
        return replace(equations.hessian, corner=corner), equations.target_beyond(signal)

    def _precision(self, settings: Settings) -> np.ndarray:
        by_group = [LEVEL_ERROR, *[settings.prior_error] * (self._groups.shape[1] - 1)]
        season = SEASON_ERROR if np.isfinite(settings.seasonal_cost) else SEASON_ERROR / 10
        spreads = [
            *by_group * self.problem.record.period_count,
            *[settings.prior_error] * self._counts[1],
            *[season] * self._counts[2],
        ]
        return self._dispersion / np.square(spreads)

    def _factors(self, logs: np.ndarray) -> np.ndarray:
        """Give the strengths by (profile in use, candidate)."""
        by_group, by_cell, by_season = np.split(logs, np.cumsum(self._counts)[:-1])
        by_group = by_group.reshape(-1, self._groups.shape[1]).copy()
        by_group[1:] += by_group[0]
        total = (by_group @ self._groups.T)[self._period] + by_season[self._season, None]
        total[:, self._cells] += by_cell
        return (self._level * np.exp(np.clip(total, -15, 15))).astype(np.float32)

    def _linearised(self, settings: Settings, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the signal by arrival, and its Jacobian by (logarithm, arrival)."""
        matrix = self.candidates.matrix(settings.transport)
        profiles = self.problem.terms.profiles.T[self._profiles]
        strengths = self._factors(logs)
        # Each cell is in a few groups only, so sparse products are the quickest.
        by_profile = [
            self._members.multiply(own).tocsr() @ matrix.T * profile
            for own, profile in zip(strengths, profiles, strict=True)
        ]
        by_group = np.sum(by_profile, axis=0)
        period = self.problem.record.arrival_period
        later = [by_group * (period == number) for number in range(1, self.problem.record.period_count)]
        by_cell = strengths[:, self._cells].T @ profiles * matrix.T[self._cells]
        by_season = np.eye(self._counts[2], dtype=np.float32)[:, self._season] @ [groups[0] for groups in by_profile]
        return by_group[0], np.vstack([by_group, *later, by_cell, by_season])


def _arrivals_alike(fit: Fit) -> float:
    """Estimate how many arrivals count as one. Errors that last while the same air keeps coming do not average out."""
    record = fit.problem.record
    weights = fit.problem.weights
    weight = np.bincount(record.arrival, weights)
    residual = np.bincount(record.arrival, weights * (record.measured - fit.predict())) / np.sqrt(weight)
    order = np.argsort(record.arrival_time, kind="stable")
    lags = range(1, min(400, max(2, len(order) // 30)))

    def autocorrelation(series: np.ndarray) -> np.ndarray:
        series = series[order] - series.mean()
        return np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series + 1e-300)

    alike = max(1.0, 1 + 2 * float(autocorrelation(residual) @ autocorrelation(fit.signal * np.sqrt(weight))))
    return float(alike * max(float(residual @ residual) / fit.problem.noise**2, 0.01))
