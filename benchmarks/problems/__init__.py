"""The integrands of the benchmarks."""
