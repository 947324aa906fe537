"""What a chapter is made of: its parameters, prose, figures and tables."""
