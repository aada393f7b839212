"""Recorded passes, run through the tracker, and what is made of them: rows, reports, CPF and CRD."""
