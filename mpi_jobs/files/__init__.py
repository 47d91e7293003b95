"""The files that are written and read, and how they are written safely."""
