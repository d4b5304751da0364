"""Rows whose units, states and times have been read."""
