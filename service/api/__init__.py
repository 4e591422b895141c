"""The FastAPI application, one concern a file."""
