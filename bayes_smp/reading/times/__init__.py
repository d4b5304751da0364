"""Columns of moments, as seconds on one axis."""
