"""ERA5 against Beijing's stations, and whether a fault of units, clock or convention could explain the scores."""

import warnings

import eccodes
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import trajlab as tl
from benchmarks.integrator import FOLDER
from benchmarks.measuring import DATA

SPEED, DIRECTION = "wind speed (m/s)", "wind direction (degrees)"


def decoded_apart(seen: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The speed and direction at 1000 hPa, by ecCodes and SciPy alone."""
    fields: dict[str, list[np.ndarray]] = {"u": [], "v": []}
    for path in sorted(FOLDER.glob("2015080?-pl.grib")):
        with eccodes.FileReader(str(path)) as messages:
            for message in messages:
                if message["level"] == 1000 and message["shortName"] in fields:
                    fields[message["shortName"]].append(message.data.reshape(message["Nj"], message["Ni"]))
                    lat, lon = np.unique(message["latitudes"])[::-1], np.unique(message["longitudes"])
    hours = (seen["time"] - pd.Timestamp("2015-08-01")) / pd.Timedelta(hours=1)
    at = np.column_stack([hours, seen["lat"], seen["lon"]])
    u, v = (
        RegularGridInterpolator((6 * np.arange(len(one)), lat, lon), np.array(one), bounds_error=False)(at)
        for one in fields.values()
    )
    return np.hypot(u, v), (270 - np.degrees(np.arctan2(v, u))) % 360


def main() -> None:
    met = tl.open_meteorology(FOLDER / "2015080?-pl.grib")
    seen = pd.read_csv(DATA / "stations" / "beijing-weather-2015-08.csv")
    seen["time"] = pd.to_datetime(seen["time"]).dt.tz_localize(None)
    own = seen.assign(**dict(zip((SPEED, DIRECTION), decoded_apart(seen), strict=True)))
    print(f"Largest RMSE against a separate decoding: {tl.verify_weather(met, own)['rmse'].max():.1g}")
    print(f"The stations are warmest at {seen.groupby(seen['time'].dt.hour)['temperature (degC)'].mean().idxmax()} UTC")
    distinct = seen.groupby("station")[SPEED].apply(tuple).drop_duplicates().index
    readings = {
        "As given": seen,
        "Only the distinct series": seen[seen["station"].isin(distinct)],
        "Measured wind of 2 m/s or more": seen[seen[SPEED] >= 2],
        "Times 8 h later": seen.assign(time=seen["time"] + pd.Timedelta(hours=8)),
        "Times 8 h earlier": seen.assign(time=seen["time"] - pd.Timedelta(hours=8)),
        "Direction as where it blows to": seen.assign(**{DIRECTION: (seen[DIRECTION] + 180) % 360}),
        "Direction as a mathematical angle": seen.assign(**{DIRECTION: (270 - seen[DIRECTION]) % 360}),
    }
    for name, table in readings.items():
        scores = tl.verify_weather(met, table)
        speed, direction = (scores.xs(one, level="variable") for one in ("wind_speed", "wind_direction"))
        bias = np.average(speed["bias"], weights=speed["pairs"])
        rmse = [np.average(one["rmse"] ** 2, weights=one["pairs"]) ** 0.5 for one in (speed, direction)]
        print(
            f"{name}: speed bias {bias:.2f}, RMSE {rmse[0]:.2f} m/s, median r {speed['r'].median():.2f}; direction "
            f"RMSE {rmse[1]:.0f}°, median r {direction['r'].median():.2f}, of {direction['pairs'].sum()} pairs"
        )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
