"""Names, units, calendars, flags and errors that every stage shares."""
