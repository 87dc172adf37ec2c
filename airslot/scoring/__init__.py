"""What a run is worth: the optimum, regret, and the figures drawn from them."""
