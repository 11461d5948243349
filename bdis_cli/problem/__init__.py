"""What is integrated: the integrand and its probe, the measure and its laws, and the estimand."""
