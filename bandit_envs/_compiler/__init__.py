"""Compiles users' plain Python objects and functions, so that the compiled loop can call them.

`program.py` leads: it surveys an object (`survey.py`), gives each attribute a type (`kinds.py`),
adapts the functions (`rewriting.py`, `namespaces.py`), and copies the values in (`loading.py`).
`library/` holds what Numba lacks of Python and NumPy.
"""
