"""Fills the cache of kernels ahead of requests, by running small ones in other processes."""
