"""The figures that five papers print, beside the same figures recomputed from their inputs."""
