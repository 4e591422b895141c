"""Who gets in, how much work they may ask for, and how long they may hold a connection."""
