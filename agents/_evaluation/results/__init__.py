"""Finished runs as figures, tables and plots."""
