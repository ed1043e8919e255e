import sys

from retrobench.cli import main

sys.exit(main())
