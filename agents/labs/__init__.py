"""The checks for the teaching labs' exercises. They ship here so that a notebook works alone."""

from ._lab import Lab, Verdict

__all__ = ["Lab", "Verdict"]
