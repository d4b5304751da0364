"""Sojourn-time laws: families, mixtures, their priors and their likelihood."""
