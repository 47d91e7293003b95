"""The one reader and writer of users' tables, in CSV or xlsx."""
