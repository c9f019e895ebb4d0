"""From rays to ensembles: tallies by period and cell, and the statistics that follow."""
