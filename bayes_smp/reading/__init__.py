"""Files and DataFrames in, one validated table of spells out."""
