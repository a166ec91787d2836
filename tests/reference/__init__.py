"""Literal transcriptions of the rules, which share no code with the library."""
