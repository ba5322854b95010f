"""Exact ways to skip work when ranking."""
