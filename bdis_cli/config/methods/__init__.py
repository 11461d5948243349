"""From the method settings to a sampling method."""
