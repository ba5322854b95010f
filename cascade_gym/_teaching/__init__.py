"""Tools for a class: pictures of beliefs, a game, and a checker of agents."""
