"""`auto`: choose a method from a pilot."""
