"""Building codes, the codes that ship with their tuned parameters, and choosing among them."""
