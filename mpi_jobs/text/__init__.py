"""The words and the rounding that the terminal and the report share."""
