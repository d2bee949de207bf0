"""The concentration as a function of the wind's direction, with cycles and the wind's speed allowed for.

The wind has daily and seasonal cycles of its own, and is stronger from some sides. So a plain mean by direction shows a
source where there is only a town in the night's light winds. Here all of them are fitted together:

    concentration = cycles and dilution + sum over sectors of (share of the sample's time from it) * effect
"""

from dataclasses import dataclass

import numpy as np

from trajlab.core.measuring.wind import turn
from trajlab.stats.nearby.record import WindRecord
from trajlab.stats.series.averaging import fading_sum
from trajlab.stats.series.cycles import FAINTEST_TERM, YEAR_DAYS, Clock

SECTORS = 36
SECTOR_CENTRES = np.arange(SECTORS) * 360 / SECTORS
# Profiles have a value for every second degree.
BEARINGS = np.arange(0.0, 360, 2)
# Damping of the differences between neighbouring sectors, as a share of the usual sector's information, and the least
# in samples. It fills the sectors that the wind seldom or never comes from.
DAMPING = 0.15
LEAST_DAMPING = 2.0
# The width in degrees of the Gaussian that smooths the effects, by the number of samples.
SMOOTHING = {100: 20.0, 1000: 13.0, 10_000: 8.0, 50_000: 6.0}
HALF_HEIGHT_WIDTH = 2.355  # of a Gaussian, in standard deviations
SEASON_HARMONICS = 3
HOUR_HARMONICS = 4
# A town's pollution builds up for hours, so the wind's speed in these hours before a sample counts too.
BUILD_UP_HOURS = (2, 5, 15)
LIGHT_WIND = 0.5  # m/s; dilution is taken as 1 / (speed + this), so that it stays finite in a calm
# A shorter shift keeps the same weather with the same concentrations.
SHORTEST_SHIFT_DAYS = 14
FEWEST_SHIFTS = 500
TRIAL_SHIFTS = (0.19, 0.37, 0.59, 0.79)  # shares of the record
RESAMPLES = 500
BLOCK_DAYS = 7
FEWEST_BLOCKS = 20


@dataclass(frozen=True)
class DirectionModel:
    """A linear model, ready to be fitted to any series of the record's samples.

    ``known`` has a row for each term of the cycles and the dilution. ``design`` has the samples' shares of time by
    sector, whose means are ``frequency``, less what the known terms explain of them. Both are in single precision,
    which halves the time. ``known_inverse`` and ``inverse`` turn their products with a series into coefficients: for
    the design, the sectors' effects. ``smoothing`` turns those into a profile along ``BEARINGS``, on which a sharp
    peak is ``blur`` degrees wide at half its height.
    """

    known: np.ndarray
    known_inverse: np.ndarray
    frequency: np.ndarray
    design: np.ndarray
    inverse: np.ndarray
    smoothing: np.ndarray
    blur: float
    days: np.ndarray

    @classmethod
    def of(cls, record: WindRecord) -> "DirectionModel":
        from scipy.linalg.blas import sgemm

        clock = Clock.of(record.samples.start, record.samples.end)
        known = _cycles_and_dilution(record, clock)
        known_inverse = _pseudo_inverse(known)
        design = record.time_shares(SECTORS, np.float32)
        count = len(design)
        information = np.vdot(design, design) / count  # of one sample: 1 if its wind kept to one sector
        products = known @ design
        coefficients = (known_inverse @ products).astype(np.float32)
        design = sgemm(-1, coefficients.T, known.T, 1, design.T, trans_b=True, overwrite_c=True).T  # subtracts in place
        hessian = (design.T @ design).astype(float)
        differences = np.eye(SECTORS) - np.roll(np.eye(SECTORS), 1, axis=1)
        damping = max(DAMPING * np.median(np.diag(hessian)), LEAST_DAMPING * information)
        # A level that is common to all sectors belongs to the known terms. The last term fixes it at 0.
        inverse = np.linalg.inv(hessian + damping * (differences.T @ differences + 1 / SECTORS))

        width = float(np.interp(np.log(count), np.log(list(SMOOTHING)), list(SMOOTHING.values())))
        width = max(width, record.step / 3)
        kernel = np.exp(-((turn(BEARINGS[:, None], SECTOR_CENTRES) / width) ** 2) / 2)
        # Directions were rounded to their step, and then spread over it.
        blur = HALF_HEIGHT_WIDTH * np.sqrt(width**2 + 2 * record.step**2 / 12)
        smoothing = kernel / kernel.sum(axis=1, keepdims=True)
        frequency = products[0].astype(float) / count
        return cls(known, known_inverse, frequency, design, inverse, smoothing, float(blur), clock.middle)

    def unexplained(self, series: np.ndarray) -> np.ndarray:
        """Remove the mean, the cycles and the dilution."""
        centred = (series - series.mean()).astype(np.float32)
        return centred - (self.known_inverse @ (self.known @ centred)).astype(np.float32) @ self.known

    def effects(self, series: np.ndarray) -> np.ndarray:
        """Fit the series, and give each sector's effect on it."""
        return self.inverse @ ((series - series.mean()).astype(np.float32) @ self.design)

    def predict(self, effects: np.ndarray) -> np.ndarray:
        """Give what the sectors' effects add to each sample, beyond the cycles and the dilution."""
        return self.design @ effects.astype(np.float32)

    def resampled_effects(self, series: np.ndarray) -> np.ndarray:
        """Give the effects, and then those that other records of the same kind might have, by (resample, sector).

        This is a wild bootstrap of whole weeks, or of shorter blocks in a short record, so that it keeps the
        autocorrelation, and the larger scatter of winter or of the source's own sector.
        """
        from scipy.sparse import csr_array

        effects = self.effects(series)
        residual = self.unexplained(series) - self.predict(effects)
        length = min(BLOCK_DAYS, np.ptp(self.days) / FEWEST_BLOCKS)
        blocks = ((self.days - self.days.min()) / length).astype(int)
        edges = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
        gradients = csr_array((residual, np.arange(len(residual)), edges)) @ self.design
        # Normal weights on the blocks give the same as on this triangular factor, which has far fewer rows.
        factor = np.linalg.qr(gradients, mode="r")
        weights = np.random.default_rng(0).standard_normal((RESAMPLES, len(factor)))
        return np.vstack([effects, effects + weights @ (factor @ self.inverse)])

    def shifted_effects(self, anomaly: np.ndarray) -> np.ndarray:
        """Give the effects by chance alone: those of the anomaly after circular shifts in time, by (shift, sector).

        The products for all shifts are a cross-correlation, which the Fourier transform gives at once. Only every
        so many shifts are wanted, so the series are folded into rows of that many samples, and whole rows are shifted.
        """
        from scipy import fft

        count = len(anomaly)
        stride = max(1, count // FEWEST_SHIFTS)
        full_rows = count // stride
        rows = fft.next_fast_len(full_rows, real=True)
        used = slice(full_rows * stride)
        design = fft.rfft(self.design[used].reshape(full_rows, stride, SECTORS), rows, axis=0)
        shifted = fft.rfft(anomaly[used].reshape(full_rows, 1, stride), rows, axis=0).conj()
        products = fft.irfft((shifted @ design)[:, 0], rows, axis=0)
        gap = int(np.clip(SHORTEST_SHIFT_DAYS * rows / np.ptp(self.days), 1, rows // 10))
        # After a shift some samples meet the zeros that pad the series, and the known terms explain some of the rest.
        kept = full_rows / rows * (1 - self._explained_after_shift(anomaly))
        return products[gap : rows - gap + 1] @ self.inverse / np.sqrt(kept)

    def _explained_after_shift(self, anomaly: np.ndarray) -> float:
        """Give the share of a shifted anomaly that the known terms explain by chance. It matters in a short record."""
        shifts = (len(anomaly) * np.array(TRIAL_SHIFTS)).astype(int)
        products = np.array([np.roll(anomaly, shift) for shift in shifts]) @ self.known.T
        explained = np.sum(products @ self.known_inverse * products, axis=1).mean()
        return min(float(explained / (anomaly @ anomaly)), 0.9)

    def anomaly(self, measured: np.ndarray) -> np.ndarray:
        """Give the series that is tested: normal scores of what the known terms leave of the concentration."""
        from scipy.special import ndtri

        # Cycles multiply a concentration, so they leave its logarithm. Scores then keep one spike from deciding.
        if measured.max() > 0 and np.mean(measured < 0) <= 0.05:
            measured = np.log(np.maximum(measured, np.quantile(measured[measured > 0], 0.01)))
        scores = np.empty(len(measured))
        scores[np.argsort(self.unexplained(measured))] = ndtri((np.arange(len(measured)) + 0.5) / len(measured))
        return self.unexplained(scores)


def _cycles_and_dilution(record: WindRecord, clock: Clock) -> np.ndarray:
    """Give a constant, and a centred row for each term of what moves a concentration whatever the wind's direction."""
    season = _harmonics(clock.middle / YEAR_DAYS, SEASON_HARMONICS)
    hour = _harmonics(clock.middle, HOUR_HARMONICS)
    dilution = _standardised(1 / (record.speed + LIGHT_WIND))
    terms = [
        *season,
        *hour,
        *(yearly * daily for yearly in season[:2] for daily in hour[:4]),
        *clock.trend().T,
        dilution,
        _standardised(np.log(record.speed + LIGHT_WIND)),
        _standardised(record.speed),
        *(_standardised(1 / (speed + LIGHT_WIND)) for speed in _recent_speeds(record)),
        *(dilution * cycle for cycle in (*season[:2], *hour[:4])),
        np.isnan(record.direction),
    ]
    known = np.array([np.zeros(len(dilution)), *terms], dtype=np.float32)
    known -= known.mean(axis=1, keepdims=True)
    known[0] = 1
    return known


def _harmonics(turns: np.ndarray, count: int) -> list[np.ndarray]:
    phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    return [wave(harmonic * phase) for harmonic in range(1, count + 1) for wave in (np.cos, np.sin)]


def _recent_speeds(record: WindRecord) -> list[np.ndarray]:
    """Give running means of the wind's speed at the end of each sample, which forget in BUILD_UP_HOURS."""
    wind = record.wind
    latest = np.searchsorted(wind.start, record.samples.end) - 1
    mean = wind.speed.mean()
    kept_shares = [np.exp(-record.wind_hours / hours) for hours in BUILD_UP_HOURS if hours > record.sample_hours / 4]
    return [mean + fading_sum((1 - kept) * (wind.speed - mean), kept)[latest] for kept in kept_shares]


def _pseudo_inverse(known: np.ndarray) -> np.ndarray:
    """Invert the terms' Gram matrix along what the record can show of them."""
    count = known.shape[1]
    variances, axes = np.linalg.eigh((known @ known.T).astype(float))
    # With too many terms for the samples, they would explain noise.
    kept = np.flatnonzero(variances > FAINTEST_TERM**2 * count)[-(count // 5) :]
    return (axes[:, kept] / variances[kept]) @ axes[:, kept].T


def _standardised(values: np.ndarray) -> np.ndarray:
    return ((values - values.mean()) / max(values.std(), 1e-3)).astype(np.float32)
