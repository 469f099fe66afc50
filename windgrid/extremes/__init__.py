"""From events to fits."""
