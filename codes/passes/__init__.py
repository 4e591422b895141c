"""Plans the code `passes`: cuts a source's parts into segments, and shares a budget among them.

It is no family that a caller names: it stands in for one where bits depend on their neighbours.
"""
