"""Cells as numbers, lengths of time and dates."""
