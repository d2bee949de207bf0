"""Small files written from the format descriptions."""

import pandas as pd

import trajlab as tl

ROW_FORMATS = {
    0: ("{:8.1f}{:8.3f}{:8.3f}{:8.1f}", "{:8.1f}"),
    1: ("{:8.1f}{:9.3f}{:9.3f}{:9.1f}", "{:9.1f}"),
    2: ("{:8.2f}{:9.3f}{:9.3f}{:10.2f}", "{:10.2f}"),
}


def tdump(start="2020-03-01 12:00", ages=(0, -1, -2, -3), *, lon=33.0, lat=40.0, heights=(500,), version=1, drift=0.5):
    """One trajectory for each height, moving ``drift`` degrees east for each hour away from its start."""
    start = pd.Timestamp(start)
    gap = " " if version else ""
    place, diagnostic = ROW_FORMATS[version]

    def date(when):
        return f"{when.year % 100:6d}{when.month:6d}{when.day:6d}{when.hour:6d}"

    lines = ["     1" + (f"{version:6d}" if version else ""), f"    GDAS{date(start)}     0"]
    lines.append(f"{len(heights):6d}{gap}{'FORWARD ' if max(ages) > 0 else 'BACKWARD'}{gap}OMEGA   ")
    lines += [f"{date(start)}{gap}{lat:8.3f}{gap}{lon:8.3f}{height:8.1f}" for height in heights]
    lines.append(f"     2{gap}PRESSURE{gap}RAINFALL")
    for step, age in enumerate(ages):
        when = (start + pd.Timedelta(hours=age)).round("min")
        east = (lon + drift * abs(age) + 180) % 360 - 180
        for number, height in enumerate(heights, 1):
            lines.append(
                f"{number:6d}     1{date(when)}{when.minute:6d}     0"
                + place.format(age, lat + number * step / 10, east, height + 10 * step)
                + diagnostic.format(900 - step)
                + diagnostic.format(step / 10)
            )
    return "\n".join(lines) + "\n"


def save(folder, content, name="data", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def read_paths(folder, content, **options):
    return tl.read_trajectories(save(folder, content), **options)


def hours(paths):
    return [f"{time:%Y-%m-%d %H:%M}" for time in pd.DatetimeIndex(paths.start_time.values)]
