"""The effect of the unit and its covariates: the hierarchical model of a fleet."""
