"""Plans the code `coarse`, which stands in for a family where a source is smooth masks."""
