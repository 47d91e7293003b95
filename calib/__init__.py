"""Calibration: from quotes to fitted runs."""
