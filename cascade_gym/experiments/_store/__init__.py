"""Keeps finished runs in a result folder."""
