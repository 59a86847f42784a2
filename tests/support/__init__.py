"""Helpers for the tests, the benchmarks and the manual's pictures."""
