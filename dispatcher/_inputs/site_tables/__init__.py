"""The tables of the site file, each with its keys and their limits."""
