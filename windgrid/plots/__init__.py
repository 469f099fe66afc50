"""Maps and diagnostic plots."""
