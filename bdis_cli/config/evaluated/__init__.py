"""A file from `bdis points`, with a model's values added as columns."""
