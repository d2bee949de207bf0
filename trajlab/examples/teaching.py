"""The teaching study: synthetic trajectories and measurements from known sources, made once and then cached."""

import contextlib

import numpy as np
import pandas as pd
import xarray as xr

from trajlab.errors import InputError
from trajlab.examples import TITLES, flow, sources
from trajlab.sphere import KM_PER_DEGREE
from trajlab.storage import cache_folder, replacing
from trajlab.study import Measurements, Study
from trajlab.trajectories import describe_variables

# Raise this when the flow or the trajectories change, so that old caches are not used.
EDITION = 1
LABEL = "Synthetic teaching data"
RECEPTORS = {"Çubuk": (33.18, 40.17), "Antalya": (30.57, 36.78), "Amasra": (32.48, 41.78), "Corsica": (8.67, 42.52)}
YEARS = (1990, 1995, 1999)
HEIGHTS = (100.0, 500.0, 1500.0)
MODELS = ("Model A", "Model B")
HOURS = 120
VARIABLES = ("lon", "lat", "height", "pressure", "rain", "mixing_depth")


def teaching() -> Study:
    paths = _trajectories()
    known = sources.true_sources(YEARS)
    truth = paths.isel(trajectory=paths["model"].values == MODELS[0])
    measurements = [
        Measurements(sources.measurements(truth.isel(trajectory=truth["receptor"].values == name), known, seed), name)
        for seed, name in enumerate(RECEPTORS, flow.SEED)
    ]
    return Study(
        TITLES["teaching"],
        paths,
        measurements,
        sources.emissions(known, YEARS, LABEL),
        description="Made-up weather and measurements, from known sources scaled to real national SO2 totals.",
        true_sources=known[["name", "lon", "lat", "strength"]],
        zones={"kind": "grid", "west": -20, "east": 60, "south": 15, "north": 75, "step": 1},
    )


def _starts() -> pd.DataFrame:
    days = [day for year in YEARS for day in pd.date_range(f"{year}-01-01 12:00", f"{year}-12-31 12:00")]
    starts = pd.MultiIndex.from_product([days, RECEPTORS, HEIGHTS], names=["time", "receptor", "height"]).to_frame(
        False
    )
    lon, lat = np.array([RECEPTORS[name] for name in starts["receptor"]]).T
    return starts.assign(lon=lon, lat=lat)


def _trajectories() -> xr.Dataset:
    starts = _starts()
    cached = cache_folder() / f"teaching-{EDITION}.npy"
    try:
        values = np.load(cached)
    except (OSError, ValueError, EOFError):
        values = np.concatenate([_advect(starts, model) for model in range(len(MODELS))], axis=1)
        # A cache that cannot be written costs only time.
        with contextlib.suppress(InputError), replacing(cached) as draft:
            np.save(draft, values)
    both = pd.concat(starts.assign(model=model) for model in MODELS)
    coords = {f"start_{name}": both[name].to_numpy() for name in ("lon", "lat", "height")}
    coords |= {name: both[name].to_numpy(dtype=object) for name in ("receptor", "model")}
    coords |= {"start_time": both["time"].to_numpy("datetime64[ns]"), "file": np.full(len(both), "synthetic", object)}
    paths = xr.Dataset(
        {name: (("trajectory", "age"), one) for name, one in zip(VARIABLES, values, strict=True)},
        {"age": np.arange(0.0, -HOURS - 1, -1), **{name: ("trajectory", one) for name, one in coords.items()}},
        {"synthetic": LABEL},
    )
    return describe_variables(paths)


def _advect(starts: pd.DataFrame, model: int) -> np.ndarray:
    """Hourly second-order (Adams-Bashforth) steps back through the flow, for all the days at once."""
    each_day = len(RECEPTORS) * len(HEIGHTS)
    time = starts["time"].to_numpy("datetime64[ns]")[::each_day, None]
    place = np.stack([starts[name].to_numpy().reshape(-1, each_day) for name in ("lon", "lat", "height")])
    values = np.empty((len(VARIABLES), len(starts), HOURS + 1), dtype=np.float32)
    previous = None
    for hour in range(HOURS + 1):
        lon, lat, height = place
        now = flow.weather(time - np.timedelta64(hour, "h"), lon, lat, model)
        pressure = (1013 + now.pressure_anomaly) * np.exp(-height / 8300)
        values[:, :, hour] = np.reshape([lon, lat, height, pressure, now.rain.round(1), now.mixing_depth], (6, -1))
        degrees = 3.6 * flow.friction(height) / KM_PER_DEGREE
        u, v = now.eddy_u + flow.shear(height) * now.westerly, now.eddy_v
        rate = np.stack(
            [u * degrees / np.cos(np.radians(lat)), v * degrees, 3600 * now.ascent * np.sin(np.pi * height / 7000)]
        )
        place = place - (rate if previous is None else 1.5 * rate - 0.5 * previous)
        place[1:] = np.clip(place[1], -85, 85), np.maximum(place[2], 10)
        previous = rate
    return values
