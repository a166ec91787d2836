"""The Gymnasium classes, their vectors, rendering and registration."""
