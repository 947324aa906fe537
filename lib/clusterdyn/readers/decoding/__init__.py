"""From bytes to a table, named arrays or frames of atoms, with all that the file states."""
