"""The kinds of `Regime`: a table of means, pairwise losses, and the twin of a site."""
