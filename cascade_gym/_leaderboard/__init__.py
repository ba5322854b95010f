"""Ranks agents on a fixed suite of problems."""
