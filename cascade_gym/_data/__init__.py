"""Users' tables and the MovieLens data sets. `reader.read_table` reads every table."""
