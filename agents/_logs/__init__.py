"""Logs of single pulls: reading them, and estimating from them."""
