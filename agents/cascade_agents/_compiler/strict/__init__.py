"""Makes a user's compiled code mean what it means in Python.

Numba types each function as usual. Every statement is then reviewed: it is kept, or given a guard
that raises where numba would go on with another number, or replaced, or refused. What is refused
runs in Python. Whatever the review does not know, it refuses.
"""
