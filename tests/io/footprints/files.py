"""Made-up footprints, laid out as the models' own writers lay them out."""

import struct

import numpy as np
import pandas as pd
import xarray as xr

ARRIVAL = pd.Timestamp("2015-07-02 06:00")
LON, LAT = 8.25 + 0.5 * np.arange(8), 50.25 + 0.5 * np.arange(4)
# By (hour before arrival, lat, lon): air that came from the south-west.
MAPS = np.zeros((3, 4, 8), "f4")
MAPS[0, 2, 5], MAPS[1, 2, 3:5], MAPS[2, 0, 0], MAPS[2, 1, 7] = 0.4, (0.1, 0.2), 0.05, 0.01


def utah(folder, maps=MAPS, time=ARRIVAL, name="{:%Y%m%d%H%M}_10.7_51.2_10_foot.nc", hours=None, **coords):
    """As uataq/stilt's write_footprint: the oldest hour first, each stamped with its beginning."""
    hours = -1 - np.arange(len(maps)) if hours is None else np.array(hours)
    seconds = ("time", time.timestamp() + 3600.0 * hours[::-1], {"units": "seconds since 1970-01-01 00:00:00Z"})
    foot = (("time", "lat", "lon"), maps[::-1], {"units": "ppm (umol-1 m2 s)"})
    path = folder / name.format(time)
    path.parent.mkdir(parents=True, exist_ok=True)
    data = xr.Dataset({"foot": foot}, {"time": seconds, "lat": LAT, "lon": LON} | coords)
    data.to_netcdf(path, encoding={"foot": {"_FillValue": -1}})
    return path


def _days(times):
    return (pd.DatetimeIndex(times) - pd.Timestamp("2000")) / pd.Timedelta(days=1)


DAYS = {"units": "days since 2000-01-01 00:00:00 UTC"}
UNITS = {"units": "ppm per (micromol m-2 s-1)"}


def icos(path, times):
    maps = np.repeat(MAPS.sum(axis=0)[None], len(times), axis=0)
    coords = {"time": ("time", _days(times), DAYS), "lat": LAT, "lon": LON}
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset({"foot": (("time", "lat", "lon"), maps, UNITS)}, coords, {"backtime": "240 hours"}).to_netcdf(path)
    return path


def wrf_stilt(path, **more):
    """In the classic format, with the longitude before the latitude as some have it."""
    hours = np.arange(3.0)
    data = {"foot1": (("foot1date", "foot1lon", "foot1lat"), MAPS.transpose(0, 2, 1), UNITS)}
    data |= {"foot1hr": ("foot1date", hours), **more}
    dates = ("foot1date", _days(ARRIVAL - pd.to_timedelta(hours, "h")), DAYS)
    xr.Dataset(data, {"foot1date": dates, "foot1lat": LAT, "foot1lon": LON}).to_netcdf(path, engine="scipy")
    return path


# Two releases of an hour, the second an hour before the first. FLEXPART's truncation loses a second.
RELEASES = [(-3599, 0), (-7200, -3599)]
TOPS, TIMES = [100.0, 500.0], -3600 * np.arange(1, 5)
# Seconds by (age class, release, time, layer, lat, lon).
SECONDS = np.zeros((2, 2, 4, 2, 4, 8), "f4")
for number in range(2):
    for hour in range(3):
        SECONDS[hour // 2, number, number + hour] = np.multiply.outer([1000, 3000], MAPS[hour]) * (1 + number)


def flexpart_netcdf(path, **attrs):
    places = {"RELLNG1": 10.6, "RELLNG2": 10.8, "RELLAT1": 51.2, "RELLAT2": 51.2, "RELZZ1": 0, "RELZZ2": 20}
    data = {name: ("numpoint", np.full(2, value, "f4")) for name, value in places.items()}
    data |= {"RELKINDZ": ("numpoint", [1, 1]), "LAGE": ("nageclass", [7200, 10_800])}
    for name, values in zip(("RELSTART", "RELEND"), np.transpose(RELEASES), strict=True):
        data[name] = ("numpoint", values, {"units": "seconds"})
    data["spec001_mr"] = (("nageclass", "pointspec", "time", "height", "latitude", "longitude"), SECONDS)
    coords = {"time": ("time", TIMES, {"units": "seconds since 2015-07-02 06:00"}), "height": TOPS}
    run = {"ldirect": -1, "iedate": "20150702", "ietime": "060000", "loutstep": -3600, "loutaver": -3600}
    run |= {"ind_source": 1, "ind_receptor": 1}
    xr.Dataset(data, coords | {"latitude": LAT.astype("f4"), "longitude": LON.astype("f4")}, run | attrs).to_netcdf(
        path
    )
    return path


def flexpart_binary(folder, order="<", step=-3600):
    def record(layout, *values):
        body = struct.pack(order + layout, *values)
        return struct.pack(order + "i", len(body)) + body + struct.pack(order + "i", len(body))

    def sparse(grid):
        """As concoutput, cell by cell. Its layers count from 1."""
        firsts, values, sign, after_zero = [], [], -1, True
        for place, value in enumerate(grid.ravel(), 32):
            if value > 0 and after_zero:
                firsts, sign = [*firsts, place], -sign
            values += [sign * value] * bool(value > 0)
            after_zero = not value > 0
        lists = record("i", len(firsts)) + record(f"{len(firsts)}i", *firsts)
        return lists + record("i", len(values)) + record(f"{len(values)}f", *values)

    head = record("2i13s", 20150702, 60000, b"FLEXPART V9.0") + record("3i", step, step, step // 4)
    head += record("2f2i2f", 8, 50, 8, 4, 0.5, 0.5) + record("i2f", 2, *TOPS) + record("2i", 20150702, 60000)
    head += record("2i", 3, 2) + 3 * record("i10s", 1, b"TRACER") + record("i", 2)
    for times in RELEASES:
        head += record("2ih", *times, 1) + record("6f", 10.6, 51.2, 10.8, 51.2, 0, 20) + record("2i", 1000, 1)
        head += record("45s", b"station") + 3 * record("f", 1)
    head += record("5i", 1, 1, 0, 1, 1) + record("3i", 2, 7200, 10_800) + 8 * record("4f", 0, 0, 0, 0)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "header").write_bytes(head)
    for index, now in enumerate(TIMES):
        grids = (SECONDS[age, release, index] for release in range(2) for age in range(2))
        body = record("i", now) + b"".join(2 * sparse(np.zeros(0)) + sparse(grid) for grid in grids)
        (folder / f"grid_time_{ARRIVAL + pd.Timedelta(seconds=now):%Y%m%d%H%M%S}_001").write_bytes(body)
    return folder
