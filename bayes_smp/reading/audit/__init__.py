"""Checks of what a reading came to, whatever kind of file it was of."""
