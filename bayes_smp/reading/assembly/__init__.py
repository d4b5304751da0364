"""From stretches of time to the stays, attributes and warnings of a log."""
