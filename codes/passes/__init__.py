"""Plans the code `passes`: cuts a source into `pieces`, and `probes` them to share out the budget.

`plans` gives all pieces one Lagrange multiplier: the equal-slope rule of optimal bit allocation.
"""
