"""What `auto` can learn about f, and the methods that each finding suggests."""
