"""The library and the sequencer."""
