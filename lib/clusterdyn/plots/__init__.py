"""Figures. Every function takes ``ax=None`` and returns the axes."""
