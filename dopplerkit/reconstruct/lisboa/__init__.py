"""LiSBOA: statistics of scattered lidar samples on a grid (Letizia et al. 2021)."""
