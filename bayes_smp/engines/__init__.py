"""The ways to draw the baseline process from its posterior. `contract.py` says what each does."""
