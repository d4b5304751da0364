"""The reasons to trust a fit less."""
