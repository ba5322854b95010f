"""From bytes to columns: the one reader of users' tables."""
