"""What the user writes: settings, formulas, Python files, programs and tables."""
