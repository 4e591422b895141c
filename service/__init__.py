"""The HTTP service and the command line. No coding theory."""
