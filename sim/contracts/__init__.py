"""Curves, schedules, tranches and the one set of leg formulas. Nothing here knows a model."""
