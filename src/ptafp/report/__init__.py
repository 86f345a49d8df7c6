"""Verdicts, tables and figures, from stored results."""
