"""What runs on a radio host: policies, the node process, and the contract a back end serves."""
