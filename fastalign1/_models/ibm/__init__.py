"""IBM Models 1 and 2 and the diagonal model, which differ only in their prior over positions."""
