"""A posterior with its record: summarising, saving and loading it."""
