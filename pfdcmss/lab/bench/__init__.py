"""Benchmarks. Rivals take turns within one run, so that a noisy machine spoils no ratio."""
