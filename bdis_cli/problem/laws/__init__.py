"""The law of one coordinate, as an increasing map of a standard normal."""
