"""`check_agent`, which looks for common mistakes in a user's agent."""
