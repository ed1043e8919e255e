"""Run any caller, and measure it."""
