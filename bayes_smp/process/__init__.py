"""Semi-Markov mathematics on arrays with a leading draw axis. NumPy and SciPy only."""
