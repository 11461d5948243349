"""From weighted points to sums: calling the integrand, in units of work, on any executor."""
