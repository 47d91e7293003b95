"""Parameters only: markets, pools and runs."""
