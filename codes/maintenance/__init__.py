"""Commands for maintainers: they build the codes that ship, and tune their encoders."""
