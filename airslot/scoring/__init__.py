"""What a run is worth: its history, the optimum, regret, and the figures drawn from them."""
