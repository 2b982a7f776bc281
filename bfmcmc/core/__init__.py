"""The paper: the sweep, its rules, and the named proposals with their tuning. See docs/internals.md."""
