"""What an export means: the readings that its columns allow, scored on its values."""
