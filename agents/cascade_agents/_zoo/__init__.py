"""The agents, one rule to a file."""
