"""The vector codes: choosing one, fitting one to a sample, and compressing rows with it."""
