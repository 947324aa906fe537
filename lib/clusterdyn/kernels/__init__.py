"""Compiled inner loops. They trust their input: the plain functions that call them check it."""
