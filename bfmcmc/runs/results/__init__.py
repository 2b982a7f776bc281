"""A run: its draws, its file, its summary and its plots."""
