"""An executable as the integrand: its command line, its processes and what it prints."""
