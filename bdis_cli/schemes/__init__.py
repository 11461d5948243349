"""How a unit of points becomes terms of a sum."""
