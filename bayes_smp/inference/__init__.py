"""What do the data say? The samplers, the warnings, and the posterior with its storage."""
