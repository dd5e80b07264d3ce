"""The default solver, and the stages that it escalates through."""
