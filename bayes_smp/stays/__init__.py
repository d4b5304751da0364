"""The laws of stays (sojourn times): families, mixtures, their priors and their likelihood."""
