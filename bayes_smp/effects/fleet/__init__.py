"""Units that differ: their totals, their covariates, and the population that they are drawn from."""
