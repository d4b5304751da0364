"""What does a semi-Markov process do? Mathematics on arrays whose first axis is the draw."""
