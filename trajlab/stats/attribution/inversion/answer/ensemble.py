"""Many fits to one record. Their mean is the answer, and their spread is its uncertainty.

Each fit counts the blocks of time differently (the Bayesian bootstrap). Each also has its own form: settings that
cross-validation could not tell from the best, and penalties that move more or less into the background.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.design import Transport
from trajlab.stats.attribution.inversion.fitting.model import Fit, Settings, parts_of
from trajlab.stats.attribution.inversion.fitting.search import MapModel, Search
from trajlab.stats.attribution.inversion.measurements.record import Record

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DRAWS_PER_FIT = 4
GOLDEN = 0.618034


def evenly(count: int) -> np.ndarray:
    """Give numbers that fill 0 to 1 evenly, in an order in which neighbours are far apart."""
    return (np.argsort(np.argsort(np.arange(count) * GOLDEN % 1)) + 0.5) / count


@dataclass(frozen=True)
class Draws:
    """Factors on the fits, by draw. The draws of one fit follow each other."""

    candidates: np.ndarray  # (draw, candidate in use)
    rest: np.ndarray  # on the background and the local part


@dataclass(frozen=True)
class Ensemble:
    """Amounts are in units of the record's mean, and each fit is scaled to give that mean."""

    model: MapModel
    best: Settings
    fits: list[Fit]
    counts: np.ndarray  # (fit, block)

    @classmethod
    def of(cls, search: Search, size: int, random: np.random.Generator) -> "Ensemble":
        # Balanced: over the ensemble, each block has the same counts as any other.
        counts = np.column_stack([random.permutation(-np.log(evenly(size))) for _ in range(constants.BLOCKS)])
        of_map = constants.MAP_PENALTY_SPREAD ** (2 * evenly(size) - 1)
        of_nearby = constants.NEARBY_PENALTY_SPREAD ** (2 * random.permutation(evenly(size)) - 1)
        fits = []
        for number, settings in enumerate(search.plausible(size)):
            form = replace(
                settings,
                sparsity=settings.sparsity * of_map[number],
                nearby_sparsity=settings.nearby_sparsity * of_nearby[number],
            )
            fits.append(search.model.fit(form, counts[number], search.start_for(settings)))
            search.tick(0)
        return cls(search.model, search.best, fits, counts)

    def believed(self, belief: np.ndarray) -> "Ensemble":
        """Keep each candidate in only that share of the fits, and let the stations' terms take its place."""
        fits = []
        for fit, counts, chance in zip(self.fits, self.counts, evenly(len(self.fits)), strict=True):
            if (belief < chance).any():
                fit = replace(fit, strengths=fit.strengths * (belief >= chance))
                signal = self.brought(fit).sum(axis=1)
                fit = replace(
                    fit, signal=signal, coefficients=fit.problem.fit_around(signal, fit.settings, counts, fit)
                )
            fits.append(fit)
        return replace(self, fits=fits)

    @property
    def record(self) -> Record:
        return self.model.problem.record

    @cached_property
    def used(self) -> np.ndarray:
        """The candidates that any fit uses; one at least."""
        used = np.flatnonzero(np.any([fit.strengths.any(axis=0) for fit in self.fits], axis=0))
        return used if used.size else np.zeros(1, int)

    @cached_property
    def fitted_parts(self) -> np.ndarray:
        """By (fit, part, sample), before they are scaled."""
        return parts_of(self.fits)

    @cached_property
    def scales(self) -> np.ndarray:
        # A fit that weights the low values most misses the mean by a little.
        return 1 / np.maximum(self.fitted_parts.mean(axis=2, dtype=float).sum(axis=1), 1e-12)

    @cached_property
    def parts(self) -> np.ndarray:
        """By (sample, part)."""
        return np.einsum("f,fps->sp", self.scales / len(self.fits), self.fitted_parts)

    def brought(self, fit: Fit, period: int | None = None) -> np.ndarray:
        """Give what each candidate in use brings, by (arrival, candidate); or would, under one period's emissions."""
        terms = self.model.problem.terms
        profiles = terms.profiles if period is None else terms.profiles_in_period[period]
        brought = (fit.strengths[:, self.used].T.astype(np.float32) @ profiles.T).T
        brought *= self._jacobians[fit.settings.transport]
        return brought

    @cached_property
    def _jacobians(self) -> dict[Transport, np.ndarray]:
        """Those of the candidates in use. The last one that was fitted comes first, since it is still at hand."""
        transports = dict.fromkeys(fit.settings.transport for fit in reversed(self.fits))
        return {transport: self.model.candidates.matrix(transport)[:, self.used] for transport in transports}

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        series = np.zeros((len(self.record.arrival_time), len(self.used)), np.float32, order="F")
        amounts = []
        for scale, fit in zip(self.scales, self.fits, strict=True):
            brought = self.brought(fit)
            amounts.append(scale * (self.record.arrival_share.astype(np.float32) @ brought))
            brought *= np.float32(scale / len(self.fits))
            series += brought
        return series, np.array(amounts)

    @property
    def series(self) -> np.ndarray:
        """What each candidate in use brings, by (arrival, candidate)."""
        return self._sums[0]

    @property
    def amounts(self) -> np.ndarray:
        """Each candidate's part of the mean, by (fit, candidate)."""
        return self._sums[1]

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each candidate's strength over the whole record, by (fit, candidate)."""
        profiles = self.record.arrival_share @ self.model.problem.terms.profiles
        return self.scales[:, None] * np.array([profiles @ fit.strengths[:, self.used] for fit in self.fits])

    @cached_property
    def shapes(self) -> "csr_array":
        return self.model.candidates.resolved(self.used, self.best.width_km)

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """By seen zone: the hours that count there, for the mean sample."""
        return self.model.candidates.design.sensitivity(self.best.transport, self.record.arrival_share) + 1e-30

    @cached_property
    def patterns(self) -> "csr_array":
        """By (candidate, seen zone): where what a candidate brings has come from. Each row sums to 1."""
        from scipy.sparse import diags_array

        weighted = self.model.candidates.shapes(self.used) @ diags_array(self.sensitivity)
        return diags_array(1 / weighted.sum(axis=1)) @ weighted

    @cached_property
    def maps(self) -> np.ndarray:
        """The source of each fit, by (fit, seen zone)."""
        return self.strengths @ self.shapes

    @cached_property
    def contribution(self) -> np.ndarray:
        return self.amounts.mean(axis=0) @ self.patterns

    def draws(self, random: np.random.Generator) -> Draws:
        """Add to each fit the errors that resampling cannot show. The parts still add up to the mean."""
        from scipy.special import ndtri

        factors = np.vstack([self.model.errors(fit, DRAWS_PER_FIT, random)[:, self.used] for fit in self.fits])
        amounts = np.repeat(self.amounts, DRAWS_PER_FIT, axis=0)
        mapped = amounts.sum(axis=1)
        drawn = np.minimum(1, mapped * np.exp(constants.MAP_ERROR * ndtri(evenly(len(mapped)))))
        factors *= (drawn / np.maximum((factors * amounts).sum(axis=1), 1e-30))[:, None]
        return Draws(factors, np.minimum((1 - drawn) / np.maximum(1 - mapped, 1e-6), 1e3))
