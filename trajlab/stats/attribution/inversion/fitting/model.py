"""The fitted model, and the least-squares problem that a free map and a corrected inventory share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np

from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.design import Transport
from trajlab.stats.attribution.inversion.fitting.equations import NormalEquations, Segment, Sums
from trajlab.stats.attribution.inversion.fitting.solver import bounded_minimum
from trajlab.stats.attribution.inversion.measurements.terms import LONGEST_HOURLY, Terms

PARTS = ("background", "local", "mapped")
# An unknown stays at 0 unless it would lower the misfit by this many standard deviations of the residual.
TOLERANCE = 1e-3
MOST_ROUNDS = 20


@dataclass(frozen=True)
class Settings:
    """What cross-validation chooses. A free map does not use ``prior_error``, and a prior uses no width or sparsity."""

    error_km_per_hour: float = 0.0
    lifetime_hours: float = np.inf
    height_scale_m: float = np.inf
    washout_per_mm: float = 0.0
    width_km: float = np.inf
    sparsity: float = np.inf
    seasonal_cost: float = np.inf
    nearby_sparsity: float = np.inf
    prior_error: float = np.inf

    @property
    def transport(self) -> Transport:
        return Transport(self.error_km_per_hour, self.lifetime_hours, self.height_scale_m, self.washout_per_mm)


@dataclass(frozen=True)
class Fit:
    """A fitted model of the record: background + local + mapped, in units of the record's mean.

    It predicts any sample of its record, also those that were left out of the fit. It cannot predict other times, for
    which it has no wind and no trajectories.
    """

    problem: "Problem"
    settings: Settings
    coefficients: np.ndarray  # of the stations' terms
    strengths: np.ndarray  # by (profile, candidate source)
    signal: np.ndarray  # by arrival: what the map brings
    # The model's own unknowns, from which a like fit can start.
    state: np.ndarray | None = None

    def predict(self) -> np.ndarray:
        return parts_of([self])[0].sum(axis=0, dtype=float)


def parts_of(fits: Sequence[Fit], period: int | None = None) -> np.ndarray:
    """Give the ``PARTS`` of some fits to one problem, by (fit, part, sample).

    With a period, the background and the local part are as if all samples lay in it.
    """
    problem = fits[0].problem
    coefficients = np.array([fit.coefficients for fit in fits], np.float32)
    parts = np.zeros((len(fits), len(PARTS), len(problem.record.start)), np.float32)
    for (station, own_period), segment in problem.segments.items():
        if period not in (None, own_period):
            continue
        terms = problem.terms.stations[station]
        samples = problem.samples_of(station, own_period) if period is None else terms.samples
        matrix = terms.during(samples)
        own = coefficients[:, segment.columns]
        first_nearby = terms.background_count
        parts[:, 0, samples] = own[:, :first_nearby] @ matrix[:, :first_nearby].T
        parts[:, 1, samples] = own[:, first_nearby:] @ matrix[:, first_nearby:].T
    parts[:, 2] = [fit.signal[problem.record.arrival] for fit in fits]
    return parts


def predict_held_out(fits: Sequence[Fit]) -> np.ndarray:
    """Predict each block by the fit of its own fold, which left it out."""
    problem = fits[0].problem
    record = problem.record
    predicted = np.array([fit.signal for fit in fits], float)[record.block % constants.FOLDS, record.arrival]
    coefficients = np.array([fit.coefficients for fit in fits], np.float32)
    for (station, period), segment in problem.segments.items():
        for number, samples in enumerate(record.blocks_in(problem.samples_of(station, period))):
            own = coefficients[number % constants.FOLDS, segment.columns]
            predicted[samples] += problem.terms.stations[station].during(samples) @ own
    return predicted


class Problem:
    """A record with its terms, weighted by what each sample is ``expected`` to measure."""

    def __init__(self, terms: Terms, expected: np.ndarray) -> None:
        self.terms = terms
        self.record = record = terms.record
        expected = np.maximum(expected, constants.LOWEST_EXPECTED * terms.usual + 1e-6)
        self.weights = expected**-constants.VARIANCE_POWER / len(expected)
        # The residual's standard deviation. Its floor keeps a record with no noise from having no penalty.
        self.noise = max(float(np.sqrt(self.weights @ (record.measured - expected) ** 2)), 0.02)
        # A penalty must outweigh chance, which is greater in a record of fewer days. Beyond a year it hardly falls,
        # because errors of transport repeat.
        days = len(np.unique(record.start.astype("datetime64[D]")))
        is_long = np.median((record.end - record.start) / np.timedelta64(1, "D")) > LONGEST_HOURLY
        self.chance = self.noise * max(1, np.sqrt(365 / days) * (constants.LONG_SAMPLE_PENALTY if is_long else 1))
        self.segments: dict[tuple[int, int], Segment] = {}
        for station, period in product(range(len(record.stations)), range(record.period_count)):
            samples = self.samples_of(station, period)
            if samples.stop > samples.start:
                self.segments[station, period] = self._segment(station, samples)
        weight = np.bincount(record.arrival, self.weights).astype(np.float32)
        target = np.bincount(record.arrival, self.weights * record.measured).astype(np.float32)
        self.sums = Sums(list(self.segments.values()), record.arrival_block, weight, target)
        # Every trial of settings has the same folds.
        self._equations = lru_cache(constants.FOLDS)(partial(NormalEquations.of, self.sums))

    def equations(self, counts: np.ndarray) -> NormalEquations:
        """Give the equations in which each block of time counts so many times."""
        return self._equations(tuple(counts))

    def samples_of(self, station: int, period: int) -> slice:
        own = self.terms.stations[station].samples
        return slice(*(own.start + np.searchsorted(self.record.period[own], [period, period + 1])))

    def _segment(self, station: int, samples: slice) -> Segment:
        from scipy.sparse import csr_array

        terms = self.terms.stations[station]
        hessians = []
        targets = []
        for block in self.record.blocks_in(samples):
            root = np.sqrt(self.weights[block]).astype(np.float32)
            rows = terms.during(block) * root[:, None]
            hessians.append(rows.T @ rows)
            targets.append((root * self.record.measured[block].astype(np.float32)) @ rows)

        matrix = terms.during(samples)
        weights = self.weights[samples].astype(np.float32)
        arrival = self.record.arrival[samples]
        by_arrival = csr_array((weights, (arrival - arrival.min(), np.arange(len(arrival))))) @ matrix
        first = sum(len(earlier.by_arrival) for earlier in self.segments.values())
        columns = slice(first, first + matrix.shape[1])
        arrivals = slice(arrival.min(), arrival.max() + 1)
        return Segment(columns, arrivals, np.array(hessians), np.array(targets), np.ascontiguousarray(by_arrival.T))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The weighted root mean square of each of the stations' terms."""
        squares = [np.einsum("bii->i", segment.hessian_by_block) for segment in self.segments.values()]
        return np.sqrt(np.concatenate(squares)) + 1e-12

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """By coefficient: whether it is of a nearby source, and whether it follows the covariates."""
        stations = [self.terms.stations[station] for station, _ in self.segments]
        is_nearby = [np.arange(terms.matrix.shape[1]) >= terms.background_count for terms in stations]
        return np.concatenate(is_nearby), np.concatenate([terms.is_weather for terms in stations])

    def penalty(self, settings: Settings) -> np.ndarray:
        """Give the L1 penalty by coefficient. The background has none, so it takes what the wind does not explain."""
        is_nearby, is_weather = self._kinds
        sparsity = settings.nearby_sparsity * is_nearby + constants.WEATHER_SPARSITY * is_weather
        # A term's evidence comes from its own segment, which holds only a share of all samples.
        return sparsity * self.chance * self.sizes / np.sqrt(len(self.segments))

    @cached_property
    def tolerance(self) -> np.ndarray:
        """By coefficient: the least slope of the misfit that moves it from 0."""
        return TOLERANCE * self.noise * self.sizes / np.sqrt(len(self.segments))

    def fit_around(self, signal: np.ndarray, settings: Settings, counts: np.ndarray, start: Fit | None) -> np.ndarray:
        """Fit the coefficients alone, for a map whose signal is given."""
        equations = self.equations(counts)
        target = equations.target_beyond(signal) - self.penalty(settings)
        in_use = np.zeros(len(target), bool) if start is None else start.coefficients > 0
        return bounded_minimum(equations.hessian, target, in_use, self.tolerance)


class NoMap:
    """The same model with no map. A map is believed only if it predicts better than this."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def fit(self, settings: Settings, counts: np.ndarray, start: Fit | None = None) -> Fit:
        signal = np.zeros(len(self.problem.record.arrival_time), np.float32)
        coefficients = self.problem.fit_around(signal, settings, counts, start)
        return Fit(self.problem, settings, coefficients, np.zeros((0, 0)), signal)
