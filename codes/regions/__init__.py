"""Label maps and counts, which are kept exactly or not at all: a flipped bit is another label."""
