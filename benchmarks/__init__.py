"""Measures distortion, speed and memory, and reruns the paper's experiments."""
