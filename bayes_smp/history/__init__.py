"""What a log showed: who was watched when, and how each stay is known."""
