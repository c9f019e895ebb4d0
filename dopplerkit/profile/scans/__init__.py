"""The ``[scan]`` table: one class for each ``kind``, which aims the beam of each ray.

Beams are in the axes of the scan's frame, as if the lidar stood level and faced azimuth 0.
"""

from typing import Annotated

from pydantic import Field

from dopplerkit.profile.scans.risley import Risley
from dopplerkit.profile.scans.stepped import Beams, Cone, Dbs, Ppi, Rhi, SteppedScan, Vad

__all__ = ["AnyScan", "SteppedScan"]

AnyScan = Annotated[Beams | Cone | Dbs | Vad | Ppi | Rhi | Risley, Field(discriminator="kind")]
