"""Maps from the unit cube to R^s, each with its compiled form and its NumPy twin."""
