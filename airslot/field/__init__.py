"""Work on a site: surveys, trials, packing a run for its hosts, and merging their journals."""
