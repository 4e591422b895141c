"""Detects memory in a source by model selection on samples, and plans the adaptive code for it.

`memory` cuts the source by `segmentation`, and runs `model_selection` on each region. That tries
`templates` on `samples`, and `interleaving` finds channels. `plans` turns the result into jobs.
"""
