"""From the series that files hold to one network of records."""
