"""One GPU renderer with its caches, and two thin hosts: the draw handler and the render engine."""
