"""Hedges: how the value of contracts and positions moves with the model's parameters."""
