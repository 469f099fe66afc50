"""One module per publisher of station records. `windgrid.readers.formats` lists them."""
