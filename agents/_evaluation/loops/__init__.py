"""Playing runs: in compiled code or step by step, here or on workers."""
