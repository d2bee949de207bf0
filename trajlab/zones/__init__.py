"""The three ways to divide the map: grid cells, wind sectors and regions."""

from trajlab.zones.base import Zones
from trajlab.zones.grid import Grid
from trajlab.zones.regions import Regions
from trajlab.zones.sectors import Sectors

__all__ = ["Grid", "Regions", "Sectors", "Zones"]
