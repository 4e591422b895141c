"""Rows of floats to a fixed number of bytes each, and back. Each row decodes alone.

`ectq` and `centroid` are the two methods, and `score_aware` wraps either for search. `row_code` is
their interface, and `products` their exact matrix product. To rank rows, a code's scorer gives dot
products and norms, `pair_costs` turns those into costs, and `top_k` keeps the least.
"""
