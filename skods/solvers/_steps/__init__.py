"""The paper's iteration, in ``algorithm1.py``, and the forms of it that the default solver takes."""
