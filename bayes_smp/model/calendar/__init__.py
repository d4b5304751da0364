"""Rates that change with the date."""
