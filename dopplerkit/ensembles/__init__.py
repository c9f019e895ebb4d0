"""Ensembles of rays: their cells, their dataset, and the published recipe."""
