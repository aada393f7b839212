"""Orbits from recorded measurements, and what planned ones could determine. Synchronous, with no I/O."""
