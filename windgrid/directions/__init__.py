"""Direction factors, the spread of storms over sectors, and the parent Weibull climate."""
