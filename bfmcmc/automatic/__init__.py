"""The default proposal: a fitted map from noise to the target, its moves, and its warm-up. See docs/method.md."""
