"""Orbits as tables, the Earth's rotation, the force model, and its Gauss–Jackson integrator."""
