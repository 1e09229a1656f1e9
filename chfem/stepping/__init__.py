"""Time: the schemes, the choice of step sizes, and the recovery from a failed step."""
