"""The record that ``stream`` writes: a folder of files that only ever grow, one an hour."""
