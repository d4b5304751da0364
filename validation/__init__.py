"""Long calibration runs. `python -m validation` repeats them and rewrites their tables in docs/."""
