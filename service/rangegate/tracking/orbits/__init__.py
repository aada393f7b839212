"""Orbits over days: frames, forces, batch fits, and what they make of element sets, CPFs and earlier passes."""
