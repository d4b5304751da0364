"""The samplers of the population of units."""
