"""Each whole operation, once. HTTP, the command and the Python interface all call these."""
