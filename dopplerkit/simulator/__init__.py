"""A virtual lidar: wind fields, and the rays, spectra and samples that come of scanning them."""
