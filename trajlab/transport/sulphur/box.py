"""A well-mixed box of air that follows a trajectory, gaining and losing sulphur at first-order rates.

Amounts here are of sulphur counted as SO2, in µg/m³. Rates are constant over the time that an endpoint stands for,
and the equations are solved exactly over it, so the answer does not depend on the size of the step.
"""

from collections import Counter
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, listing
from trajlab._util.rounding import nudged_down, nudged_up
from trajlab.core.branches import share_below
from trajlab.core.weights import Weighting, positive

SULPHATE_PER_SO2 = 96 / 64
# cm/s as m/h
VELOCITY = 36.0
# Far beyond any real rate or depth, and low enough that no product of them overflows.
LARGEST_RATE = 1e12


@dataclass(frozen=True)
class Parameters:
    """docs/episodes.md gives the source of each default."""

    conversion: float = 1.0  # % of the SO2 an hour
    primary_sulphate: float = 2.5  # % of the emitted sulphur
    so2_deposition: float = 0.5  # cm/s
    so4_deposition: float = 0.1
    so2_washout: float = 0.3  # for each mm of rain
    so4_washout: float = 1.0
    other_loss: float = 0.0  # of SO2, in % an hour
    mixing_depth: float = 1000.0  # m, where the trajectories have none
    min_mixing_depth: float = 150.0

    @classmethod
    def of(cls, lifetime: float | None, given: dict[str, Any]) -> "Parameters":
        names = [one.name for one in fields(cls)]
        for name, value in given.items():
            if name not in names:
                raise InputError(f"The sulphur model has no parameter {name!r}. It has: {listing(names)}.")
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= LARGEST_RATE:
                raise InputError(f"{name} must be a number of 0 or more, up to {LARGEST_RATE:g}, not {value!r}.")
        chosen = cls()
        if lifetime is not None:
            chosen = cls(0, 0, 0, 0, 0, 0, other_loss=100 / positive("lifetime", lifetime, "hours"))
        chosen = replace(chosen, **given)
        positive("mixing_depth", chosen.mixing_depth, "metres")
        positive("min_mixing_depth", chosen.min_mixing_depth, "metres")
        if chosen.primary_sulphate > 100:
            raise InputError(f"primary_sulphate is in percent, so it cannot be {chosen.primary_sulphate:g}.")
        return chosen

    def settings(self) -> dict[str, float]:
        return {name: float(value) for name, value in asdict(self).items()}


@dataclass(frozen=True)
class Rates:
    """By (trajectory, age), from the receptor outward. Losses are per hour, as (SO2, sulphate)."""

    hours: np.ndarray
    uptake: np.ndarray  # per metre: what a surface flux is divided by
    dry: tuple[np.ndarray, np.ndarray]
    wet: tuple[np.ndarray, np.ndarray]
    remarks: Counter[str]


def is_other_pollutant(pollutant: str) -> bool:
    """Tell whether an inventory names a pollutant that is not sulphur."""
    return bool(pollutant) and not pollutant.upper().startswith(("SO", "SUL", "S "))


def outward(paths: xr.Dataset) -> xr.Dataset:
    order = np.argsort(np.abs(paths["age"].values))
    return paths if (np.diff(order) == 1).all() else paths.isel(age=order)


def rates_along(paths: xr.Dataset, weighting: Weighting, parameters: Parameters) -> Rates:
    endpoints = weighting.apply(paths)
    present, remarks = endpoints.present, Counter[str]()

    def known(name: str, otherwise: float, remark: str) -> np.ndarray:
        values = paths[name].values if name in paths else np.full(present.shape, np.nan)
        remarks[remark] += int((present & np.isnan(values)).sum())
        return np.where(np.isnan(values), otherwise, values).astype(values.dtype)

    depth = known(
        "mixing_depth", parameters.mixing_depth, f"have no mixing depth: {parameters.mixing_depth:g} m is assumed"
    )
    shallow = f"have a mixing depth under {parameters.min_mixing_depth:g} m, which is raised to that"
    remarks[shallow] += int((present & (depth < parameters.min_mixing_depth)).sum())
    depth = np.maximum(depth, parameters.min_mixing_depth)
    height = known("height", 0, "have no height: they are taken to lie within the mixing layer")
    washes = parameters.so2_washout or parameters.so4_washout
    rain = np.maximum(0, known("rain", 0, "have no rain: nothing is washed out there") if washes else 0).astype(float)
    grounded = share_below(paths, depth, nudged_down(height) <= nudged_up(depth)) / depth.astype(float)
    # A branch's weight is its share of the air, and does not dilute it.
    scaled = endpoints.weighted / np.maximum(Weighting().apply(paths).hours, 1e-300) if weighting != Weighting() else 1
    return Rates(
        _durations(np.abs(paths["age"].values.astype(float)), present),
        grounded * scaled,
        (VELOCITY * parameters.so2_deposition * grounded, VELOCITY * parameters.so4_deposition * grounded),
        (parameters.so2_washout * rain + 0 * grounded, parameters.so4_washout * rain + 0 * grounded),
        remarks,
    )


def _durations(ages: np.ndarray, present: np.ndarray) -> np.ndarray:
    """From halfway to the younger neighbour to halfway to the older, so that they add up to the path's duration."""
    own = pd.DataFrame(np.where(present, ages, np.nan).T)
    younger, older = own.ffill().shift(1).to_numpy().T, own.bfill().shift(-1).to_numpy().T
    since = np.where(np.isnan(younger), 0, (ages + younger) / 2)
    return np.where(present, np.where(np.isnan(older), ages, (ages + older) / 2) - since, 0)


def sensitivities(rates: Rates, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The SO2 and the sulphate at the receptor, in µg/m³, for a flux of 1 µg SO2/m²/h under each endpoint."""
    k, primary = parameters.conversion / 100, parameters.primary_sulphate / 100
    so2, so4 = np.empty_like(rates.hours, float), np.empty_like(rates.hours, float)
    # What reaches the receptor of the box's content at the young end of the step.
    stays_so2, turns, stays_so4 = np.ones(len(so2)), np.zeros(len(so2)), np.ones(len(so2))
    for age in range(np.size(so2, 1)):
        t = rates.hours[:, age]
        a = k + parameters.other_loss / 100 + rates.dry[0][:, age] + rates.wet[0][:, age]
        b = rates.dry[1][:, age] + rates.wet[1][:, age]
        slow, fast = np.minimum(a, b), np.maximum(a, b)
        formed = np.exp(-slow * t) * _built_up(fast - slow, t)
        formed_meanwhile = np.where(
            fast * t > 1e-5, (_built_up(slow, t) - formed) / np.maximum(fast, 1e-300), t**2 / 2 * (1 - (a + b) * t / 3)
        )
        new_so2 = (1 - primary) * _built_up(a, t)
        new_so4 = primary * _built_up(b, t) + (1 - primary) * k * formed_meanwhile
        so2[:, age], so4[:, age] = new_so2 * stays_so2, new_so2 * turns + new_so4 * stays_so4
        turns = turns * np.exp(-a * t) + k * formed * stays_so4
        stays_so2, stays_so4 = stays_so2 * np.exp(-a * t), stays_so4 * np.exp(-b * t)
    return so2 * rates.uptake, SULPHATE_PER_SO2 * so4 * rates.uptake


def _built_up(loss: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """What a unit source leaves after so many hours: (1 - exp(-loss x hours)) / loss."""
    from scipy.special import exprel

    return hours * exprel(-loss * hours)


def budget(rates: Rates, flux: np.ndarray, parameters: Parameters) -> np.ndarray:
    """On leaving each endpoint of one trajectory: SO2, sulphate, and all emitted, dry, wet and lost so far."""
    from scipy.linalg import expm

    k, primary, other = parameters.conversion / 100, parameters.primary_sulphate / 100, parameters.other_loss / 100
    state, states = np.array([0, 0, 0, 0, 0, 0, 1.0]), []
    for age in reversed(range(len(flux))):
        gain = flux[age] * rates.uptake[0, age]
        dry, wet = (np.array([loss[0][0, age], loss[1][0, age]]) for loss in (rates.dry, rates.wet))
        change = np.zeros((7, 7))
        change[:3, 6] = (1 - primary) * gain, primary * gain, gain
        change[:2, :2] = np.array([[-k - other, 0], [k, 0]]) - np.diag(dry + wet)
        change[3:6, :2] = dry, wet, (other, 0)
        state = expm(change * rates.hours[0, age]) @ state
        states.append(state[:6])
    return np.array(states[::-1])
