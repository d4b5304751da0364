"""What each kind of row becomes: stays on a clock, or stays put end to end."""
