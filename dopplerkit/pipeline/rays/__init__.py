"""Raw samples and stored spectra to rays, a piece at a time."""

from dopplerkit.pipeline.rays.capture import open_capture
from dopplerkit.pipeline.rays.pieces import ray_pieces
from dopplerkit.pipeline.rays.planning import plan
from dopplerkit.pipeline.rays.recipe import Portion, Recipe

__all__ = ["Portion", "Recipe", "open_capture", "plan", "ray_pieces"]
