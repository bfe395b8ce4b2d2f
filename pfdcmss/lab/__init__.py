"""Synthetic streams, the paper's experiments, benchmarks and plots. Not a public interface."""
