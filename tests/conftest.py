import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# No deadline: the first example of a test may have to compile its kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
