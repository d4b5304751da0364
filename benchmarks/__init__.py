"""Times of whole processes, beside those of other samplers. Run `python -m benchmarks`."""
