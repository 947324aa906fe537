"""Say which column or axis is the time, the run, the place or the data.

An argument decides, or else the file's own statement. A name decides only if it is the sole
candidate and its values bear it out. Otherwise the caller is asked.
"""
