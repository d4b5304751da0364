"""What a row means: one module for each layout, behind one contract."""
