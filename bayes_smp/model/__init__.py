"""What is assumed before the log is seen: the states, their priors and the effects."""
