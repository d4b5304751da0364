"""The same model in PyMC, at a fixed number of components, sampled by nutpie."""
