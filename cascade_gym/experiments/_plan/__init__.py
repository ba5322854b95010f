"""What to run: agents, settings and seeds, and what identifies each."""
