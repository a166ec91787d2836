import os
import signal

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# Test processes already fill the cores, and PyTorch's threads would fight over them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# A background job starts with Ctrl-C ignored, and some tests rely on it to end.
signal.signal(signal.SIGINT, signal.default_int_handler)
# No deadline: the first example of a test may have to compile its kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
