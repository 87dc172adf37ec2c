"""Virtual air: a radio's front end to it, and the mixer process that plays it."""
