"""The methods of ``extremes()``. No code outside this package asks for a method's name."""
