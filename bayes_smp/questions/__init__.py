"""What follows, and what should be done? A posterior in, a table out."""
