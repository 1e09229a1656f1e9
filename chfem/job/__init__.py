"""A whole run: its folder, its observers, checkpoints, signals and progress."""
