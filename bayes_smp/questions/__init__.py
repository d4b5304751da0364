"""The questions that a posterior answers. Each pushes every draw through its dynamics."""
