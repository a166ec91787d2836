"""The stated size limits, and a quick refusal of what cannot fit in memory."""

MAX_ARMS = 10**7
MAX_EXPERTS = 10**6
MAX_ADVICE_ENTRIES = 10**8  # experts × arms, in one round
MAX_HORIZON = 10**12
MAX_RUNS = 10**7
MAX_FILE_BYTES = 4 * 2**30

_ALWAYS_FITS = 2**27


class TooLargeError(ValueError):
    """A request is past a stated limit, or cannot fit in this machine's memory."""


def require_memory(n_bytes: float, what: str, advice: str = "") -> None:
    """Refuse `what` before it is allocated, if it needs more memory than is free."""
    if n_bytes <= _ALWAYS_FITS:
        return
    import psutil

    free = psutil.virtual_memory().available
    if n_bytes > free:
        raise TooLargeError(
            f"{what} would need about {n_bytes / 2**30:,.1f} GiB of memory, and only "
            f"{free / 2**30:,.1f} GiB is free. {advice}".rstrip()
        )
