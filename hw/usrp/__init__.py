"""A USRP, through gr-uhd."""
