"""The protocol of an agent, and the declarations of a built-in one's state."""
