"""The Python functions beneath the commands."""
