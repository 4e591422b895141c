"""Which codes exist, the choice among them, and each whole operation. Each method has a folder."""

import core  # noqa: F401  It keeps old import paths working.
