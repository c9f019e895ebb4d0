"""What lies behind the accumulator: from rays to sums by period, and from those to ensembles."""
