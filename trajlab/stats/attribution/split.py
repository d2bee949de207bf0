"""An inversion's record split into nearby, far and background, for any groups of its samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, listing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LIMITS = (5, 95)
NEARBY = "Nearby"
FAR = "Far"
BACKGROUND = "Background"
UNEXPLAINED = "Unexplained"
# Distant places are named only if the far part is surely this share of the mean.
LEAST_FAR = 0.03


@dataclass(frozen=True)
class Split:
    """Mean concentrations. The parts are nearby, then each far place, then the background."""

    measured: np.ndarray  # by group
    parts: np.ndarray  # by (group, part)
    draws: np.ndarray  # by (draw, group, part); empty unless they were asked for


def limits(draws: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give 90 % limits that hold the estimate. Weibull's positions keep the promised cover with few draws."""
    low, high = np.percentile(draws, LIMITS, axis=0, method="weibull")
    return np.fmin(low, estimate), np.fmax(high, estimate)


def names_places(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether an inversion is sure enough of a far part to say where it comes from."""
    return bool(attrs["verdict"] == "sources" and attrs["far_share_low"] >= LEAST_FAR)


def require_patches(result: xr.Dataset) -> None:
    if not isinstance(result, xr.Dataset) or result.attrs.get("method") != "invert":
        raise InputError("Expected one whole result of invert. Only an inversion splits a record into its parts.")
    if "patch_series" not in result:
        raise InputError(
            "This inversion was saved by an earlier version, which did not tell near from far or keep the parts by "
            "sample. Run invert again."
        )
    if "sample" not in result.dims or not result.sizes["sample"]:
        raise InputError("This selection of the inversion holds no list of samples. Select one sample or more.")
    patterns = result["patch_map"]
    if "sample" in patterns.dims:
        raise InputError("where() has spread this inversion over its samples. Select them with isel(sample=...).")
    if not np.allclose(patterns.sum([dim for dim in patterns.dims if dim != "patch"]), 1, atol=1e-3):
        raise InputError(
            "A part of this inversion's map has been cut off or hidden, so its parts no longer add up to the record. "
            "Give the whole map, and choose places with the regions."
        )


def is_whole_record(result: xr.Dataset) -> bool:
    """Tell whether an inversion still has all its samples. Its maps and attributes are always of all of them."""
    if "measured" not in result.variables:
        return True
    if "fitted_samples" in result.attrs:
        count = result.attrs["fitted_samples"]
    else:
        count = result.attrs.get("matched_samples", result["measured"].size)
    return int(result["measured"].count()) == count


def of_receptor(result: xr.Dataset, receptor: str | None) -> xr.Dataset:
    """Keep one receptor's samples, or all; but none that a selection has left blank."""
    if not (is_known := np.isfinite(result["measured"].values)).all():
        result = result.isel(sample=is_known)
    if receptor is None:
        return result
    names = result["station"].values.tolist()
    if receptor not in names:
        raise InputError(f"This inversion has no receptor {receptor!r}. It has: {listing(names)}.")
    return result.isel(sample=result["receptor"].values == receptor)


def allocation(result: xr.Dataset, station: int, places: "np.ndarray | csr_array") -> np.ndarray:
    """Give each term's share in each part, by (term, part). The terms are background, local and the patches.

    ``places`` has the share of each zone that lies in each far place.
    """
    patterns = result["patch_map"].values.reshape(result.sizes["patch"], -1).astype(float)
    near = result["near_fraction"].values[station].ravel()
    shares = np.zeros((2 + len(patterns), places.shape[1] + 2))
    if result.attrs["verdict"] == "losses":
        shares[:, -1] = 1  # the terms are losses from the background, and no part is a source
        return shares
    patterns /= patterns.sum(axis=1, keepdims=True)
    shares[0, -1] = 1
    shares[1, 0] = 1
    shares[2:, 0] = patterns @ near
    shares[2:, 1:-1] = (patterns * (1 - near)) @ places
    return shares


def split(result: xr.Dataset, places: "np.ndarray | csr_array", groups: "csr_array", *, draws: bool) -> Split:
    """Split the mean of each group. ``groups`` is by (group, sample), and each of its rows sums to 1."""
    resamples = result.sizes["resample"] if draws else 0
    parts = np.zeros((groups.shape[0], places.shape[1] + 2))
    drawn = np.zeros((resamples, *parts.shape))
    columns = groups.tocsc()
    for station, name in enumerate(result["station"].values):
        samples = np.flatnonzero(result["receptor"].values == name)
        shares = allocation(result, station, places)
        values = _values(result, samples, shares)
        parts += columns[:, samples] @ values
        if not draws:
            continue
        own = np.zeros_like(drawn)
        stretches = result["stretch_of"].values[samples]
        stretch_draws = result["stretch_draws"].values
        for stretch in np.unique(stretches):
            # A sample is as unsure, relative to its value, as its month is.
            of_month = stretch_draws[:, stretch] @ shares
            mean = of_month.mean(axis=0)
            relative = np.divide(of_month, mean, out=np.ones_like(of_month), where=mean > 0)
            inside = stretches == stretch
            members = columns[:, samples[inside]]
            touched = np.unique(members.indices)
            own[:, touched] += relative[:, None] * (members @ values[inside])[touched]
        drawn += with_town_leak(own, float(result["town_leak"][station]))
    return Split(groups @ result["measured"].values, parts, drawn)


def _values(result: xr.Dataset, samples: np.ndarray, shares: np.ndarray) -> np.ndarray:
    values = np.zeros((len(samples), shares.shape[1]))
    if result.attrs["verdict"] == "losses":
        values[:, -1] = result["fitted"].values[samples]
        return values
    values += (result["patch_series"].values @ shares[2:])[result["arrival_of"].values[samples]]
    values[:, 0] += result["fitted_local"].values[samples]
    values[:, -1] += result["fitted_background"].values[samples]
    return values


def with_town_leak(draws: np.ndarray, leak: float) -> np.ndarray:
    """Move from far to nearby what a town could have added, where no wind was measured.

    Half of the draws stay as they are, so that the upper limit holds. The rest have from none to all of the leak.
    """
    if not leak:
        return draws
    number = np.arange(len(draws))
    share = leak * (number % 2) * np.linspace(0, 1, len(draws))[number * 7 % len(draws)]
    far = draws[..., 1:-1].sum(axis=-1)
    moved = np.minimum(far, share[:, None] * (draws[..., 0] + far))
    leaked = draws.copy()
    leaked[..., 0] += moved
    leaked[..., 1:-1] *= (1 - moved / np.maximum(far, 1e-300))[..., None]
    return leaked


def whole(result: xr.Dataset) -> "csr_array":
    """Give the one group that holds all samples."""
    from scipy.sparse import csr_array

    return csr_array(np.full((1, result.sizes["sample"]), 1 / result.sizes["sample"]))


def shares_by_place(
    result: xr.Dataset, places: "np.ndarray | csr_array", names: list[str], receptor: str | None = None
) -> pd.DataFrame:
    """Give each part's ``share`` of the mean, from 0 to 1, with the 90 % limits ``low`` and ``high``."""
    result = of_receptor(result, receptor)
    found = split(result, places, whole(result), draws=True)
    # One station of several may be fitted a little above or below its own mean.
    shares = found.parts[0] / found.parts.sum()
    low, high = limits(found.draws[:, 0] / found.draws.sum(axis=2), shares)
    table = pd.DataFrame({"share": shares, "low": low, "high": high}, [NEARBY, *names, BACKGROUND])
    table.attrs = {"at_most": lacks_wind(result), "mean": float(found.measured[0])}
    return table.rename_axis("part")


def lacks_wind(result: xr.Dataset) -> bool:
    """Tell whether any of the samples is from a station with no measured wind."""
    without = result["station"].values[result["town_leak"].values > 0]
    return not set(without).isdisjoint(result["receptor"].values)


def of_selected_samples(result: xr.Dataset) -> xr.Dataset:
    """Work out the map of contributions again, for the samples that are left in a selection."""
    require_patches(result)
    result = of_receptor(result, None)
    patterns = result["patch_map"]
    weights = np.bincount(result["arrival_of"].values, minlength=result.sizes["arrival"]) / result.sizes["sample"]
    amounts = (result.attrs["verdict"] != "losses") * weights @ result["patch_series"].values
    months = np.bincount(result["stretch_of"].values, minlength=result.sizes["stretch"])
    drawn = np.tensordot(result["stretch_draws"].values[:, :, 2:], months, (1, 0))
    drawn *= amounts / np.maximum(drawn.mean(axis=0), 1e-300)
    selected = result.drop_vars(["contribution_draws", "prior_contribution"], errors="ignore")
    selected["contribution"] = result["contribution"] * 0 + xr.DataArray(amounts, dims="patch") @ patterns
    selected["contribution"].attrs = result["contribution"].attrs
    selected["contribution_draws"] = xr.DataArray(drawn, dims=("draw", "patch")) @ patterns
    return selected.assign_attrs(
        mapped_share=float(amounts.sum() / result["measured"].mean()),
        first_sample=str(result["time"].values.min().astype("datetime64[m]")),
        last_sample=str(result["time"].values.max().astype("datetime64[m]")),
        receptor=listing(pd.unique(result["receptor"].values)),
    )


def _anywhere(result: xr.Dataset) -> np.ndarray:
    """Give the one far place that holds all zones."""
    return np.ones((result["contribution"].size, 1))


def by_sample(result: xr.Dataset) -> np.ndarray:
    """Give what is nearby, far and background, by (sample, part)."""
    from scipy.sparse import eye_array

    return split(result, _anywhere(result), eye_array(result.sizes["sample"], format="csr"), draws=False).parts


def broad_split(result: xr.Dataset, receptor: str | None = None) -> pd.DataFrame:
    """Give the shares of what is nearby, far and background. ``attrs["at_most"]`` says that no wind was measured."""
    return shares_by_place(result, _anywhere(result), [FAR], receptor)
