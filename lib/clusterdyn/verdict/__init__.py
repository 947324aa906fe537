"""Whether data are metastable, and whether a Markov model of them holds.

This builds on the paper's method, which does not need it. ``analysis.py`` reads as the steps.
"""
