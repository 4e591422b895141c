"""The HTTP service and the command. They parse, limit and report, and do no coding."""

import core  # noqa: F401  It keeps old import paths working.
