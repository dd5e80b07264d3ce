"""Time and memory of the solvers and the storages."""
