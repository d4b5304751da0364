"""What was seen? Files and frames are read into a log, and counted."""
