"""Reads requests: their bodies, their queries, and the JSON that goes in and out."""
