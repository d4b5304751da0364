"""What do we assume? The states, their priors, the effects, and the futures that they imply."""
