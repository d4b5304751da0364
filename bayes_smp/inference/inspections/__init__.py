"""The engine for logs that show each unit's state only at inspections."""
