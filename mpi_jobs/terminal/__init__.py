"""What a reader sees in the terminal: tables and progress."""
