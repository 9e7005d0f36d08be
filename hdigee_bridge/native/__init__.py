"""The method in Python. It needs no R."""
