"""The line-of-sight calibration of Borraccino 2017, against a cup anemometer and a vane."""
