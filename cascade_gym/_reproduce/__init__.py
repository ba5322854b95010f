"""Reproduces the experiments of "Minimax Regret for Cascading Bandits"."""
