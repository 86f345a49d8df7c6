"""The `ptafp` command."""
