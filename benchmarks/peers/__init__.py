"""The other tools, each set up at its best."""
