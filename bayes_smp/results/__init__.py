"""Draws with their questions; saving and loading."""
