"""The mathematics and the format. Knows nothing of HTTP or of which codes ship."""
