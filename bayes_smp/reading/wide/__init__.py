"""Wide tables, reshaped into a row for each unit and state."""
