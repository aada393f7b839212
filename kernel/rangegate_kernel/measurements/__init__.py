"""Measurement models and their partials: light time, troposphere, ranges, range rates and angles."""
