"""What `--stats` can ask of an output beside its mean."""
