"""``python -m windgrid``."""

from windgrid.cli import main

if __name__ == "__main__":
    main()
