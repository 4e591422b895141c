"""The `nearcode` command."""
