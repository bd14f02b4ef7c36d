"""The batteries in a live run: what they really drain, and which robot charges when."""
