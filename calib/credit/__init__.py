"""Parameters fitted to the index and the tranches."""
