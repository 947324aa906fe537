"""The statistics of time series on which the search for sets rests."""
