"""The plain records that a run ends in."""
