"""The market, fitted to options."""
