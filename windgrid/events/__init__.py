"""From records to annual maxima and storms: the only code that reduces the time axis for a fit."""
