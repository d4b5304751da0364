"""What makes stays and jumps differ from the baseline. Each effect has a folder."""
