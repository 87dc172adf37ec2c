"""What `airslot doctor` finds out without transmitting, and the libraries that a radio needs."""
