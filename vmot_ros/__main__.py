"""`python -m vmot_ros` is the vmot command."""

import sys

from vmot_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
