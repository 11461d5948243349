"""Speed, accuracy and coverage, beside the peers. `benchmarks/run` runs them."""
