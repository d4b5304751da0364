"""The sections of the report. Each module turns a result into the values of one section."""
