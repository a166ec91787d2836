"""Ctrl-C at a chosen instruction of our own code, the same in every run."""

import sys

_PACKAGES = ("bandit_envs", "bandit_wrappers", "bandit_agents")


def interrupted(act, after):
    """Call `act`, with Ctrl-C once it has run `after` of our instructions. Says if that came."""
    left = after

    def trace(frame, event, _):
        nonlocal left
        if not frame.f_globals.get("__name__", "").startswith(_PACKAGES):
            return None
        frame.f_trace_opcodes = True
        if event == "opcode":
            left -= 1
            if left < 0:
                raise KeyboardInterrupt  # Python then stops tracing.
        return trace

    earlier = sys.gettrace()
    sys._getframe().f_trace_opcodes = True  # Python 3.12 wants this before `settrace`.
    sys.settrace(trace)
    try:
        act()
    except KeyboardInterrupt:
        if left >= 0:
            raise  # A real one.
    finally:
        sys.settrace(earlier)
    return left < 0
