"""The least-squares loop, the root finder, and the keys that they move."""
