"""Fits of extreme winds: options, methods, pooling, intervals, and the fit as a Dataset."""
