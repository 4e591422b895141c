"""Turns the file of a fitted vector code, of either method, into the code."""

from core.vector.centroid.code import centroid_code
from core.vector.ectq import fitted
from core.vector.row_code import RowCode


def load_code(file: bytes) -> RowCode:
    """Unfold a `.ncv` file, which may hold anything. The codes last used are cached."""
    return fitted.fitted_code(file) if file.startswith(fitted.MAGIC) else centroid_code(file)
