"""From chapter sources to pages, references and re-runs. The Makefile is its front end."""
