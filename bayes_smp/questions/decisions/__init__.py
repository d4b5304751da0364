"""Decisions: each gives the choice that is best on average over the posterior."""
