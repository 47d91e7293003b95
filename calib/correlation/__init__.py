"""Base and compound correlation."""
