"""Plays one episode, through reset/step or in machine code."""
