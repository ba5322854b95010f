"""What a table means: click rates, features, ratings and MovieLens."""
