"""The compiled, tempered reversible-jump sampler for the sojourn times of one state."""
