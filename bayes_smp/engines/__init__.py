"""Samplers, diagnostics and model comparison. The only importer of Numba and PyMC."""
