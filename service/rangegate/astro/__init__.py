"""Astrodynamics: frames, geodesy, the Sun and the Moon, force models and batch least squares."""
