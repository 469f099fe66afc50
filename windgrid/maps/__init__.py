"""From fits to surfaces, and from surfaces to lines and zones."""
