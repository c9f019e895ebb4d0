"""From rays or ensembles to wind, stresses and maps."""
