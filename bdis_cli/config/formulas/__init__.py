"""Formulas: text -> `syntax` -> `resolving` -> a typed `tree` -> `evaluation` with NumPy.

A formula can name only what `vocabulary` lists, and is never run as Python.
"""
