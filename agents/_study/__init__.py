"""The study: a suite is read, planned, measured and reported, in that order."""
