"""A result made ready to draw: its variable, scale, frame and words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trajlab.errors import InputError
from trajlab.results import main_variable, receptors_of, zone_kind
from trajlab.scene.colours import Scale, scale_for
from trajlab.scene.extent import Extent, of_result
from trajlab.sphere import wrap_longitude

TITLES = {
    "pscf": "PSCF of {species}",
    "raw": "PSCF of {species}, before count weights",
    "roi": "Regions of Influence",
    "emission": "Emissions of {pollutant}",
}
ALSO_ON_HOVER = ("hours", "samples", "residence_time", "emission", "share")


@dataclass(frozen=True)
class View:
    result: xr.Dataset
    variable: str
    title: str
    scale: Scale
    extent: Extent

    @property
    def kind(self) -> str:
        return zone_kind(self.result)

    @property
    def values(self) -> xr.DataArray:
        return self.result[self.variable]

    @property
    def hover_variables(self) -> list[str]:
        return [self.variable, *(name for name in ALSO_ON_HOVER if name in self.result and name != self.variable)]

    @property
    def receptors(self) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = receptors_of(self.result)
        return wrap_longitude(lon, self.extent.middle), lat

    @property
    def synthetic(self) -> bool:
        return bool(self.result.attrs.get("synthetic"))


def view_of(
    result: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    title: str | None = None,
    clim: tuple[float, float] | None = None,
    log: bool | None = None,
    extent: tuple[float, float, float, float] | None = None,
) -> View:
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    values = main_variable(result, variable)
    name = str(values.name)
    if zone_kind(result) == "grid" and not all(index.is_monotonic_increasing for index in values.indexes.values()):
        result = result.sortby(["lat", "lon"])
    if set(values.dims) not in ({"lat", "lon"}, {"zone"}):
        raise InputError(
            f"{name} has the dimensions {values.dims}, and a map needs (lat, lon) or (zone). Select one slice."
        )
    if title is None:
        words = {"species": "", "pollutant": "", **result.attrs}
        title = (
            TITLES[name].format_map(words).removesuffix(" of ")
            if name in TITLES
            else values.attrs.get("long_name", name)
        )
    frame = Extent(*extent) if extent else of_result(result, name)
    if frame.east <= frame.west:
        frame = frame._replace(east=frame.east + 360)
    return View(result, name, title, scale_for([values], clim, log), frame)
