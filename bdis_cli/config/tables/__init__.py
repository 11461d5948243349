"""Read text, matrices and saved results, however they were saved."""
