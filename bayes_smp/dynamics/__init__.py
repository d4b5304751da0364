"""Posterior draws as a system that can be looked at, changed and run forward."""
