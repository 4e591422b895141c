"""Exact coding of label maps by their crack edges.

A crack edge lies between two neighbouring cells that differ. Each boundary is so coded once,
however many labels there are, where bit planes would code it in half of the planes. The cracks are
a bilevel picture for `core.adaptive`. A label is stored only for a run that cannot inherit one
from the row above. docs/format/regions.md is the specification.

    cells -> cracks.split -> cracks and seeds -> code: two adaptive streams -> cracks.fill -> cells
"""
