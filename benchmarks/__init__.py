"""Speed and memory. docs/performance.md holds the figures and the method."""
