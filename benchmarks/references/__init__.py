"""True values, computed without bdis."""
