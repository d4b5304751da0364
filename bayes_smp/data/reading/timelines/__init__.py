"""Each unit's stretches of time on a clock, and when it was watched."""
