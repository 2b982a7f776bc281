"""One chain: its problem, its sweep, and what it asks of any proposal and any rule."""
