"""Plans runs, plays them in parallel, and keeps their results."""
