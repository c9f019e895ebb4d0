"""Measure the backends on this machine, beside baselines and the hardware's limits."""
