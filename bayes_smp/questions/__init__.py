"""The questions that a result answers. Each pushes every draw through `process`, and returns a table."""
