"""The paper's iteration, in ``algorithm1.py``, and the default solver's forms of it."""
