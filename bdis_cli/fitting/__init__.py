"""Models of a weighted sample or of a function. Nothing here knows of a budget or of a run."""
