"""The radio back end: waveform, flowgraph, front ends and the radio process."""
