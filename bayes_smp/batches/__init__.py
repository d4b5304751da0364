"""Several fits at once: groups of units, periods or studies, and the differences between them."""
