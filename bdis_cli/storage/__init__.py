"""Files that bdis writes and must never leave half written."""
