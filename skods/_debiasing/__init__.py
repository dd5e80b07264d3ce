"""A test and an interval for each column. Read it from `procedure.py`."""
