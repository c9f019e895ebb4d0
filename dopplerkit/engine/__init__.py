"""Samples to spectra to moments, on arrays alone."""
