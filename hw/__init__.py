"""The radio back ends: `air` and `usrp`."""
