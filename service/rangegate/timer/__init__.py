"""An event timer's raw readings: pairing stops with starts, and calibrating on a ground target."""
