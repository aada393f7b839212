"""Fast reading and writing of columns of numbers."""
