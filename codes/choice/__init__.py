"""Chooses the answer for a source of bits. Start with `rule.py`."""
