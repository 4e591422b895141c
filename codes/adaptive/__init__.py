"""Detects memory in a source by model selection on samples, and plans the adaptive code for it.

memory: segmentation -> model_selection, which tries templates on samples -> plans
"""
