"""The radio process, which is the same on virtual air and on a USRP. Start at `process`."""
