import sys

from rbfrom.cli import main

sys.exit(main())
