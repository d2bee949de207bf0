"""The ways to divide the map: grid cells, growing cells, wind sectors and regions."""

from trajlab.zones.base import Zones
from trajlab.zones.grid import Grid
from trajlab.zones.growing import GrowingCells
from trajlab.zones.regions import Regions
from trajlab.zones.sectors import Sectors

__all__ = ["Grid", "GrowingCells", "Regions", "Sectors", "Zones"]
