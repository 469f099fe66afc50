"""The only code that writes or reads a fit: its variables, its models, and what xarray work may do to them."""
