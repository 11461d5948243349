"""Flags, specs and keywords, read into one set of settings."""
