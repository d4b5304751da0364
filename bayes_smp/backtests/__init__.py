"""Forecasts made from past dates, and scored against what happened."""
