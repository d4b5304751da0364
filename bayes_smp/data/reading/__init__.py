"""Files and DataFrames in, one validated table of stays out."""
