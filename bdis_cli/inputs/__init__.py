"""What users write: flags, specs, Python files, expressions and saved results."""
