"""Keeping finished runs, and knowing when one may be reused."""
