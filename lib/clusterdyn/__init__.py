"""Markov models of particle clustering on a ring."""
