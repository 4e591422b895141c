"""Turns the file of a fitted vector code, of any version, into the code."""

from core.vector.centroid.code import centroid_code
from core.vector.ectq import fitted
from core.vector.row_code import RowCode
from core.vector.score_aware import tables
from core.vector.score_aware.code import score_aware_code


def load_code(file: bytes) -> RowCode:
    """Unfold a `.ncv` file, which may hold anything. The codes last used are cached."""
    if file.startswith(tables.MAGIC):
        return score_aware_code(file)
    return fitted.fitted_code(file) if file.startswith(fitted.MAGIC) else centroid_code(file)
