"""From sums to estimates, error bars, convergence rates and warnings."""
