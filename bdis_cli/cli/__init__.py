"""The commands. Each turns its arguments into one library call, and imports that late."""
