"""The algorithms and the format. Knows nothing of HTTP or of which codes ship."""

from core.old_paths import keep_importable

keep_importable()
