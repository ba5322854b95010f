"""The speed machinery: compilation, random numbers, and exact ways to skip work."""
