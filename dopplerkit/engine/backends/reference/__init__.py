"""The definition of every result: float64 NumPy, written to be read."""
