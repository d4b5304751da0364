"""The effect of the date: rates that all units share wander, jump and follow cycles."""
